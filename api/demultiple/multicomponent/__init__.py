"""Records of several components: up and down, P and S."""

"""What the near surface does to land data: slow waves, first breaks, statics and uneven coupling."""

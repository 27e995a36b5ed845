"""Surface-related multiples, acoustic and elastic."""

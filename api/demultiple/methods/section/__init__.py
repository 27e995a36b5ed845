"""Surface multiples of a section."""

"""Virtual events, and the internal multiples that they make."""

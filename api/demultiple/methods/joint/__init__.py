"""Two methods for internal multiples, subtracted together."""

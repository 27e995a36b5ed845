"""From raw traces to primaries: which methods to run, and whether each one helped."""

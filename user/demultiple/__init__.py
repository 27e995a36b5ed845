"""The `sf` programs: each declares its parameters, reads, makes one library call and writes."""

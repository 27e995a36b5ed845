"""Where the traces are: units, trace headers, and the regular grid that the methods need."""

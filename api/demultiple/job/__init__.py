"""One run of a method on one input: its gathers, its chunks and the way back to the recorded traces."""

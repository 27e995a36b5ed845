"""What every method stands on: the job, its recorded and regular traces, and its wavelet."""

"""Adaptive subtraction: one global filter, then local corrections."""

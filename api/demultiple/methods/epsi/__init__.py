"""Estimation of primaries by sparse inversion."""

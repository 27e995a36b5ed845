"""Horizons on the regular grid, given or found."""

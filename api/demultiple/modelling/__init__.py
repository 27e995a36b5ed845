"""Synthetic data with known answers: layered earths and finite differences."""

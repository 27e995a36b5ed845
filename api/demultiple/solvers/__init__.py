"""Iterative solvers and robust fits."""

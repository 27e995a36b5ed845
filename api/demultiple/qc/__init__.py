"""Figures and pictures that show what a step has done."""

"""Marchenko multiple elimination."""

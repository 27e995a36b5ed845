"""Velocities and a depth image from virtual events."""

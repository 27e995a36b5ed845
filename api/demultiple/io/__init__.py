"""Bytes to arrays with axes, and back. No physics."""

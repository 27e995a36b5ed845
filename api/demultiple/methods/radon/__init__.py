"""High-resolution Radon demultiple."""

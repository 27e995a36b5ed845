"""Transforms and per-frequency products of wavefields. No files."""

"""Traces where none were recorded: near offsets and missing shots."""

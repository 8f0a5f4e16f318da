"""Matplotlib figures of results, fits and paths."""

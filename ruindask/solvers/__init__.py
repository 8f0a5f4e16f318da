"""Deterministic methods, and the shape that every method shares."""

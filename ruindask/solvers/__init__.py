"""Deterministic methods, by the question that they answer."""

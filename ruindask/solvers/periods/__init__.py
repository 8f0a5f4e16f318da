"""Ruin checked once a period."""

"""Commented job files to start from."""

"""Ruin in continuous time."""

"""Ruin within a horizon, in continuous time."""

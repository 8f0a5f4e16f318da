"""Estimators of ruin in continuous time."""

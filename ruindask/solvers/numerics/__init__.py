"""Meshes, transforms and compiled loops that the solvers share."""

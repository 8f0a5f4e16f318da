"""A company by simulation: its claims, its programme, and the counts and intervals of its results."""

"""Compiled loops. They see only arrays and scalars, release the GIL, and count in integers."""

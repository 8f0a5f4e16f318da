"""The Zarr store of a run: its files, its lock and its status."""

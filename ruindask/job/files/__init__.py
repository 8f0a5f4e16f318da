"""What a job takes from its claims files."""

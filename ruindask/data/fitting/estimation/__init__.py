"""Maximum likelihood, whatever the family."""

"""Jobs on a whole company."""

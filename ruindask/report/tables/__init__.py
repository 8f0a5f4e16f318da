"""Results, fits and runs as lines and tables of plain text."""

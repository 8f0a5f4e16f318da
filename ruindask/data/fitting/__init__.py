"""From claims to laws."""

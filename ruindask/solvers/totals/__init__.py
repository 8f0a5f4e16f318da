"""The total of a period's claims."""

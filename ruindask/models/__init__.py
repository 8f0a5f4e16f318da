"""Severities, counts, coverage, reinsurance and risk processes, as immutable values."""

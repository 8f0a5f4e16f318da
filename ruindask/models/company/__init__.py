"""Several lines that share one surplus, behind one reinsurance programme."""

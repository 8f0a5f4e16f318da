"""What can be solved of a company: the sums of its small claims, and the figures of some treaties."""

"""From net years to counts, and from counts to results with their intervals."""

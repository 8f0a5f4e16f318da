"""Claims of earlier years: their triangles, and what is still to come of them."""

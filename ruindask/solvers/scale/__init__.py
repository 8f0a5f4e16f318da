"""What the scale function of the surplus gives: ruin with diffusion, discounted ruin, and dividends."""

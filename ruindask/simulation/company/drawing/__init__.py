"""From points to the years of a company: gross claims, and what each layer takes of them."""

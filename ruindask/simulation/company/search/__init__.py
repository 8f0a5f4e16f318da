"""The search for the best terms, on years that no result is measured on."""

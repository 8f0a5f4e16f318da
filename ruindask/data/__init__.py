"""Reading claims files and fitting laws to them."""

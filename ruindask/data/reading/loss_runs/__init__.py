"""The steps by which the rows of a table become claims."""

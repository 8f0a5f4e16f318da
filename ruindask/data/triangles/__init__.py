"""From a file, a data frame or an array to a development triangle."""

"""From the tables of a catastrophe model to the events or years that lines share."""

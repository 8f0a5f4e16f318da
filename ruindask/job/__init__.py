"""A job as checked values: its schema, sweeps and limits, the builder of models, and the kinds."""

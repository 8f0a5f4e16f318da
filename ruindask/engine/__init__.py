"""From a job to its results: the plan, its Dask graphs, their tasks and the driver."""

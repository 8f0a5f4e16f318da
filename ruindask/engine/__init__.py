"""From a job to a store: schema, plan, Dask graph, clusters and progress."""

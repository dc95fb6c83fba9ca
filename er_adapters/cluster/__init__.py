"""Private: batches of pairs on a Dask cluster."""

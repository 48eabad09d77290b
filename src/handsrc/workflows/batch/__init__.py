"""Many regions at once, on dask.distributed."""

"""Where fits run: in this process, in worker processes, on Dask, or in batches."""

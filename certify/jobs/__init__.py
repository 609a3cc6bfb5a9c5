"""Where searches run: in this process, in helper processes, or on a Dask cluster."""

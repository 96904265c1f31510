"""The Dask cluster of a run: on this machine, on a batch system, or one that is running already."""

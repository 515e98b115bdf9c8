"""What runs on Dask: advance a slice of a job and return its checkpoints."""

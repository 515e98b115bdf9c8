"""What runs on Dask: advance a slice of a job, and return it in the form in which it is stored."""

"""Where slices run: the embedded Dask cluster or a user's own, behind one link."""

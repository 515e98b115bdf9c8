"""Numba plumbing for the steppers: caching, structures passed by address, and explicit vectors."""

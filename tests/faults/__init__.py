"""A package, so that its services end with its last test."""

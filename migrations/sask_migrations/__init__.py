"""Alembic revisions of the service's database. A released revision never changes."""

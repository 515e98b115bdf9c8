"""The work on a range of members, from a plan to their outcomes. `sask.solve` and the workers both use it."""

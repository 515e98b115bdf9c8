"""Benchmarks, run by `python -m benchmarks`.

Each module here is one benchmark: its `run(quick)` yields `benchmarks.support.Row`s. Shared code is in `support`.
"""

"""How large a spec may be. Each limit is also an environment variable: `SASK_` and its name in capitals."""

from __future__ import annotations

import os
from functools import cache
from typing import NamedTuple

from sask.errors import SpecError

_UNLIMITED = 2**62


class Limits(NamedTuple):
    max_body_bytes: int = 64 << 20
    max_nesting: int = 32
    max_values: int = 5_000_000
    max_entries: int = 500_000
    max_alias_values: int = 100_000
    max_formula_characters: int = 2_000_000
    max_formula_nesting: int = 1000
    max_expanded_terms: int = 1_000_000_000
    max_states: int = 10_000
    max_names: int = 100_000
    max_points: int = 786_432
    max_walled_points: int = 1025
    max_outputs: int = 1_000_000
    max_breaks: int = 10_000
    max_events: int = 1000
    max_event_times: int = 10_000
    max_tables: int = 200
    max_measures: int = 200
    max_members: int = 10_000_000
    max_file_bytes: int = 512 << 20
    max_rows: int = 5_000_000
    max_cells: int = 20_000_000
    max_targets: int = 200
    max_solvers: int = 10_000
    max_result_bytes: int = 16 << 30
    max_level: int = 10
    max_grid_points: int = 10_000
    max_eig_points: int = 2500
    max_sparse_grid_members: int = 100_000
    max_sparse_grid_bytes: int = 512 << 20

    @classmethod
    def unlimited(cls) -> Limits:
        """For a spec that was accepted earlier, perhaps under other settings."""
        return cls(*[_UNLIMITED] * len(cls._fields))

    @classmethod
    def from_environment(cls) -> Limits:
        variables = {name: f"SASK_{name.upper()}" for name in cls._fields}
        return cls(
            **{name: _whole_number(variable) for name, variable in variables.items() if os.environ.get(variable)}
        )

    def exceeded(self, limit: str, what: str, remedy: str) -> str:
        """The message for passing a limit."""
        return f"{what}, over the limit {limit} of {getattr(self, limit):,}. {remedy}, or raise SASK_{limit.upper()}."


@cache
def default_limits() -> Limits:
    """Read once, as looking through the environment would be a quarter of the cost of checking a small spec."""
    return Limits.from_environment()


def _whole_number(variable: str) -> int:
    text = os.environ[variable]
    try:
        value = float(text)
    except ValueError:
        value = -1.0
    if value < 0 or not value.is_integer():
        raise SpecError(f"The environment variable {variable} must be a whole number, such as 1000000, not {text!r}.")
    return min(int(value), _UNLIMITED)

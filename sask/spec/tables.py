"""The `problem.tables` section."""

from typing import Any

import numpy as np

from sask.formula.evaluate import Array
from sask.formula.spelling import is_name
from sask.formula.tables import INTERPOLATIONS, OUTSIDES, Table, make_table
from sask.spec.checker import Checker, described
from sask.spec.columns import NOT_SENT, TABLE_COLUMNS, DataError, number_entry, unpack_numbers
from sask.spec.document import Path

PATH = ("problem", "tables")
KEYS = (*TABLE_COLUMNS, "interpolation", "outside", "file", "sheet")
_EXAMPLE = "{x: [0, 1, 2], y: [0, 4, 1]}"
_LONGEST_NAME = 200


def read_tables(check: Checker, given: dict[str, Any]) -> tuple[dict[str, Table | None], dict[str, Any]]:
    """The tables, None where faulty, and their entries in the plan's spec."""
    tables: dict[str, Table | None] = dict.fromkeys(given)
    written: dict[str, Any] = {}
    if not check.within("max_tables", len(given), PATH, "tables", "Use fewer"):
        return tables, written
    room = check.limits.max_rows
    for name, value in given.items():
        path = (*PATH, name)
        entries = check.mapping(value, path, _EXAMPLE, KEYS)
        interpolation = check.choice(entries.get("interpolation", "linear"), (*path, "interpolation"), INTERPOLATIONS)
        outside = check.choice(entries.get("outside", "error"), (*path, "outside"), OUTSIDES)
        if not (columns := _columns(check, entries, path, room)):
            continue
        room -= len(columns[0])
        if not (interpolation and outside and (rows := _in_order(check, *columns, path))):
            continue
        table = make_table(name, *rows, interpolation, outside)
        is_finite = all(np.isfinite(column.values).all() for column in table.coefficients)
        if not (is_finite and 1e-290 < table.range[1] - table.range[0] < np.inf):
            check.fault(path, "The table's range or one of its slopes overflows. Give it in other units.")
            continue
        tables[name] = table
        # What is packed already stays as it is, which spares each worker packing it again.
        written[name] = {
            key: entries[key] if isinstance(entries[key], str) else number_entry(column)
            for key, column in zip(TABLE_COLUMNS, columns, strict=True)
        } | {"interpolation": interpolation, "outside": outside}
    return tables, written


def _columns(check: Checker, entries: dict[str, Any], path: Path, room: int) -> tuple[Array, Array] | None:
    if "file" in entries:
        return check.fault((*path, "file"), NOT_SENT)
    if "sheet" in entries:
        return check.fault((*path, "sheet"), "`sheet` has a meaning only with `file`. Remove it.")
    if not entries.keys() >= set(TABLE_COLUMNS):
        return check.fault(path, f"Give x and y, as in {_EXAMPLE} or {{file: weather.csv, x: day, y: rain}}.")
    x, y = (_column(check, entries[key], (*path, key), room) for key in TABLE_COLUMNS)
    if x is None or y is None:
        return None
    if len(x) != len(y):
        return check.fault(path, f"x has {len(x):,} values, but y has {len(y):,}. Give one y for each x.")
    return x, y


def _column(check: Checker, value: Any, path: Path, room: int) -> Array | None:
    if isinstance(value, str) and not (len(value) <= _LONGEST_NAME and is_name(value)):
        try:
            values = unpack_numbers(value, room)
        except DataError as error:
            return check.fault(path, f"{error} To name a column, give `file` too.")
    elif not isinstance(value, list):
        return check.fault(
            path, f"Expected a list of numbers, not {described(value)}. To name a column, give `file` too."
        )
    elif (values := check.numbers(value[: room + 1], path)) is None:
        return None
    if values is None or len(values) > room:
        return check.fault(path, check.limits.exceeded("max_rows", "The tables have too many rows", "Thin them out"))
    return values


def _in_order(check: Checker, x: Array, y: Array, path: Path) -> tuple[Array, Array] | None:
    """Sorted by x, and without rows that merely repeat another."""
    if not (x[1:] > x[:-1]).all():
        order = np.argsort(x, kind="stable")
        x, y = x[order], y[order]
        is_new = np.r_[True, x[1:] > x[:-1]]
        if len(clashes := np.flatnonzero(~is_new[1:] & (y[1:] != y[:-1]))):
            first = clashes[0]
            cause = f"x = {x[first]:.15g} is given twice, with y = {y[first]:.15g} and {y[first + 1]:.15g}."
            return check.fault((*path, "x"), f"{cause} Keep one. For steps, use interpolation: previous.")
        x, y = x[is_new], y[is_new]
    return (x, y) if len(x) > 1 else check.fault(path, "A table needs at least two rows, with different x.")

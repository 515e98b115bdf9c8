"""From `sweep.file` to `sweep.columns`. Ignored columns stay behind, so they never leave the user's machine."""

from collections.abc import Mapping
from typing import Any

from sask.formula.spelling import quoted
from sask.spec import plain, rows
from sask.spec.columns import DataError, folded, number_entry, text_entry
from sask.spec.files.formats import read_table
from sask.spec.files.references import Reference
from sask.spec.files.table import Table

_WORDED_TARGETS = ("solver", "solver.method", "solver.propagator")
_SUMS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt")


def inline(reference: Reference) -> Mapping[str, Any]:
    entries, limits = dict(reference.entries), reference.limits
    if entries.get("columns") is not None:
        raise DataError("Give `file` or `columns`, not both.")
    naming = plain({key: entries.pop(key, None) for key in ("id", "ignore", "sheet")}, limits)
    label, ignored = rows.column_names(naming)
    expected = [*rows.possible_targets(reference.spec.get("problem")), *ignored, *([label] if label else [])]
    table = read_table(reference.content, expected, limits, naming["sheet"])
    id_name, targets = rows.chosen_columns(table.names, naming)
    if len(targets) > limits.max_targets:
        raise DataError(limits.exceeded("max_targets", "There are too many columns", "List more under `ignore`"))
    for name in table.names:
        if name not in targets:
            _refuse_sum(table, name)

    worded = [name for name in targets if folded(name) in _WORDED_TARGETS and table.is_worded(name)]
    numbers = table.numbers([name for name in targets if name not in worded], rows.NO_TARGET)
    columns = {name: table.texts(name) if name in worded else number_entry(numbers[name]) for name in targets}
    if id_name is not None:
        entries["id"], columns = id_name, {id_name: text_entry(table.texts(id_name)), **columns}
    return reference.replaced(entries | {"columns": columns})


def _refuse_sum(table: Table, name: str) -> None:
    if len(table.rows) > 1 and folded(last := table.last_text(name)).removesuffix(":") in _SUMS:
        cause = f"{quoted(last)} looks like a sum under the table"
        raise DataError(f"{table.place(-1, name)}: {cause}. Remove the row, or rename it.")

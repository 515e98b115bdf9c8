"""From a table's `file` to its `x` and `y`. The other columns stay behind."""

from collections.abc import Mapping
from typing import Any

from sask.spec import plain
from sask.spec.columns import TABLE_COLUMNS, DataError, find_column, number_entry
from sask.spec.files.formats import read_table
from sask.spec.files.references import Reference


def inline(reference: Reference) -> Mapping[str, Any]:
    entries = dict(reference.entries)
    naming = plain({key: entries.pop(key, None) for key in (*TABLE_COLUMNS, "sheet")}, reference.limits)
    if not all(isinstance(naming[key], str | int) for key in TABLE_COLUMNS):
        raise DataError(
            "With `file`, x and y each name one of its columns, as in {file: weather.csv, x: day, y: rain}."
        )
    headings = [str(naming[key]) for key in TABLE_COLUMNS]
    table = read_table(reference.content, headings, reference.limits, naming["sheet"])
    x, y = (find_column(heading, table.names) for heading in headings)
    numbers = table.numbers(list(dict.fromkeys((x, y))))
    return reference.replaced({"x": number_entry(numbers[x]), "y": number_entry(numbers[y])} | entries)

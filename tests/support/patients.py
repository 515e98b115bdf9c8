"""A small study with a row for each patient, whose solution is x = x0 exp(-k t)."""

import io

import numpy as np
import openpyxl

IDS = ["007", "=1+1", "<b>Müller</b>", "NA"]
RATES = [0.25, 1.5, 0.125, 2.0]
STARTS = [1200.5, 2.0, 3.0, 4.75]
FINALS = np.array(STARTS) * np.exp(-np.array(RATES))
COLUMNS = {"patient": IDS, "k": RATES, "initial.x": STARTS}
ROWS = [list(COLUMNS), *map(list, zip(*COLUMNS.values(), strict=True))]
CSV = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
PROBLEM = """problem:
  equations: {x: -k*x}
  parameters: {k: 1}
  initial: {x: 1}
time: {end: 1, outputs: 3}
"""
SPEC = PROBLEM + "sweep:\n  file: patients.csv\n  id: patient\n"


def study(file=None, **sweep):
    return {
        "problem": {"equations": {"x": "-k*x"}, "parameters": {"k": 1}, "initial": {"x": 1}},
        "time": {"end": 1, "outputs": 3},
        "sweep": {"file": file, "id": "patient"} | sweep,
    }


def workbook(change=None, **sheets):
    """The bytes of a workbook with these rows in each sheet. No cell is a formula, unless `change` makes it one."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in (cell for row in sheet for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
    if change:
        change(book.worksheets[0])
    book.save(file := io.BytesIO())
    return file.getvalue()

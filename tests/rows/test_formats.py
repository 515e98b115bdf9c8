"""Tables as people save them give the values of a clean one, or a message that names the cause."""

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sask import SpecError
from sask.limits import Limits
from sask.spec import make_plan
from sask.spec.files import Uploads, with_values
from support.patients import COLUMNS, CSV, ROWS, study, workbook

HEADER, BODY = CSV.split("\n", 1)
GERMAN = "patient;k;initial.x\n" + BODY.replace(",", ";").replace(".", ",")
FRAME = pandas.DataFrame(COLUMNS)
PARQUET = FRAME.to_parquet()


def read(content, limits=None, **sweep):
    content = content.encode() if isinstance(content, str) else content
    spec = study("table" if isinstance(content, bytes) else content, **sweep)
    return make_plan(with_values(spec, Uploads({"table": content}), limits), limits).spec["sweep"]["columns"]


SAME = {
    "clean": CSV,
    "tabs": CSV.replace(",", "\t"),
    "decimal commas": GERMAN,
    "grouped thousands": GERMAN.replace("1200", "1.200"),
    "quoted thousands": CSV.replace("1200.5", '"1,200.5"'),
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16": CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252": GERMAN.encode("cp1252"),
    "title": "Study 12, second arm\nExported 2024-01-02\n\n" + CSV,
    "Excel's hint": "sep=;\n" + GERMAN,
    "empty rows": CSV.replace("\n", "\n\n,,\n"),
    "empty columns": "".join(f",{line},,\n" for line in CSV.splitlines()),
    "headings": " patient , K ,Initial. X\n" + BODY,
    "row numbers": FRAME.to_csv(),
    "workbook": workbook(Data=ROWS),
    "workbook with notes": workbook(Notes=[["Read me"]], Data=[["Study 12"], [], *([None, *row] for row in ROWS)]),
    "Parquet": PARQUET,
    "Parquet with an index": FRAME.set_axis([5, 3, 9, 1]).to_parquet(),
    "Parquet in deltas": FRAME.to_parquet(use_dictionary=False, column_encoding={"patient": "DELTA_BYTE_ARRAY"}),
    "DataFrame": FRAME,
    "named index": FRAME.set_index("patient"),
    "categories": FRAME.astype({"patient": "category", "k": "float32"}),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_columns(form):
    assert read(SAME[form]) == COLUMNS


REFUSED = {
    "empty cell": (CSV.replace("1.5", ""), "Row 3, column 'k'", "empty"),
    "short row": (CSV.replace(",4.75", ""), "Row 5, column 'initial.x'", "empty"),
    "below a title": ("Study\n\n" + CSV.replace("1.5", "n/a"), "Row 5, column 'k'", "'n/a'"),
    "unit": (CSV.replace("1.5", "1.5 mg"), "Row 3, column 'k'", "without a unit"),
    "overflow": (CSV.replace("1.5", "1e999"), "Row 3, column 'k'", "finite"),
    "no name": (CSV.replace("007", ""), "Row 2, column 'patient'", "empty"),
    "bare decimal comma": (CSV.replace("4.75", "4,75"), "Row 5, column 4", "decimal comma"),
    "two decimal marks": (GERMAN.replace("1,5", "1.5"), "decimal comma", "'1.5'"),
    "thousands or decimals": ("patient;k\nA;1.200\n", "Row 2, column 'k'", "ambiguous"),
    "decimals or thousands": ("patient\tk\nA\t1,200\n", "Row 2, column 'k'", "ambiguous"),
    "open quote": (CSV.replace("NA", '"NA'), "Row 5", "quote"),
    "sum": (CSV + "Total,3.875,1210.25\n", "Row 6", "sum"),
    "second table": (CSV + "\n" + CSV, "Row 7, column 'k'"),
    "repeated heading": (CSV.replace("initial.x", "k"), "Two columns", "'k'"),
    "two spellings": (CSV.replace("initial.x", "K"), "Two columns", "'k'"),
    "no target": (CSV.replace("initial.x", "age"), "Unknown target 'age'", "`ignore`"),
    "state": (CSV.replace("initial.x", "x"), "Did you mean 'initial.x'"),
    "no id column": (CSV.replace("patient", "patients"), "no column 'patient'", "Did you mean 'patients'"),
    "no header": (BODY, "No header"),
    "no rows": (HEADER, "no rows"),
    "nothing": ("", "empty"),
    "picture": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x81", "Save it as CSV"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(100), ".xlsx"),
    "cut workbook": (workbook(Data=ROWS)[:-200], "damaged"),
    "cut Parquet": (PARQUET[:-20], "damaged"),
    "Parquet with broken text": (FRAME.to_parquet(compression=None).replace(b"007", b"0\x807"), "damaged"),
    "two sheets": (workbook(May=ROWS, June=ROWS), "'May', 'June'", "`sheet`"),
    "formula without a value": (workbook(lambda sheet: sheet.cell(3, 2, "=B2*2"), Data=ROWS), "Row 3", "'=B2*2'"),
    "NaN": (FRAME.assign(k=[1, np.nan, 2, 3]), "Row 2, column 'k'", "empty"),
    "dates": (FRAME.assign(k=pandas.Timestamp("2024-01-02")), "Row 1, column 'k'", "2024-01-02"),
    "array": (np.ones((2, 2)), "DataFrame"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_a_fault_is_named(form):
    content, *words = REFUSED[form]
    with pytest.raises(SpecError) as caught:
        read(content)
    assert all(word in str(caught.value) for word in words), caught.value


def test_a_sum_is_found_in_an_ignored_column():
    with pytest.raises(SpecError, match=r"Row 6, column 'patient'.*sum"):
        read(CSV + "Total,3.875,1210.25\n", id=None, ignore="patient")


def test_a_sheet_can_be_chosen():
    assert read(workbook(May=ROWS[:2], June=ROWS), sheet="june") == COLUMNS


def test_names_that_were_saved_as_numbers_read_as_they_are_shown():
    def pad(sheet):
        sheet["A2"].number_format = "000"

    assert read(workbook(pad, Data=[["patient", "k"], [7, 1], [12, 2]]))["patient"] == ["007", "12"]
    assert read(pandas.DataFrame({"patient": [20240101001.0, 2.5], "k": 1}))["patient"] == ["20240101001", "2.5"]


@pytest.mark.parametrize("form", ["clean", "workbook", "Parquet"])
@pytest.mark.parametrize(("limit", "value"), [("max_rows", 3), ("max_cells", 11), ("max_file_bytes", 50)])
def test_limits_are_named(form, limit, value):
    with pytest.raises(SpecError, match=limit):
        read(SAME[form], Limits(**{limit: value}))


@settings(deadline=None, max_examples=50)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5))
def test_numbers_keep_every_bit(numbers):
    text = "patient,k\n" + "".join(f"A,{number!r}\n" for number in numbers)
    assert read(text)["k"] == numbers


@settings(deadline=None, max_examples=300, derandomize=True)
@given(st.sampled_from(["clean", "decimal commas", "UTF-16", "workbook", "Parquet"]), st.data())
def test_a_damaged_file_is_read_or_refused(form, data):
    content = SAME[form].encode() if isinstance(SAME[form], str) else SAME[form]
    place, noise = data.draw(st.integers(0, len(content))), data.draw(st.binary(max_size=3))
    try:
        assert "patient" in map(str.lower, read(content[:place] + noise + content[place + len(noise) :]))
    except SpecError as error:
        assert all(fault.field.startswith("sweep.") for fault in error.faults)

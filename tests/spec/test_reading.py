import json

import pytest

from sask import SpecError
from sask.spec import make_plan, read_document, read_file
from support.specs import refusal

SPEC = {
    "name": "Décroissance",
    "problem": {"equations": {"NO": "–µ·NO"}, "parameters": {"µ": 1e-8, "on": 10}, "initial": {"NO": 1}},
    "time": {"end": 2},
}
TEXTS = {
    "json": json.dumps(SPEC, indent=1, ensure_ascii=False),
    "yaml": """# a = comment
name: Décroissance
problem:
  equations: {NO: –µ·NO}
  parameters:
    µ: 1e-8
    on: 010
  initial: {NO: 1}
time: {end: 2}
""",
    "toml": """# a: comment
name = "Décroissance"
[problem]
equations.NO = "–µ·NO"
parameters = {"µ" = 1e-8, on = 10}
initial = {NO = 1}
[time]
end = 2
""",
}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def unreadable(data, format=None):
    with pytest.raises(SpecError) as caught:
        read_document(data, format)
    return caught.value.faults


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("format", TEXTS)
def test_a_file_reads_the_same_however_it_is_saved_and_named(tmp_path, format, encoding):
    for name, newline in [("spec", "\n"), ("spec.json", "\r\n"), ("my spec.yaml.txt", "\r")]:
        (tmp_path / name).write_bytes(TEXTS[format].replace("\n", newline).encode(encoding))
        assert read_file(tmp_path / name) == SPEC


@pytest.mark.parametrize("claimed", TEXTS)
@pytest.mark.parametrize("format", TEXTS)
def test_the_content_decides_the_format(format, claimed):
    assert read_document(TEXTS[format], claimed) == SPEC
    assert read_document(f"```{claimed}\n{TEXTS[format]}\n```\n") == SPEC


def test_yaml_follows_the_core_schema_of_version_1_2():
    values = "[yes, No, off, 1e3, -.5, 0o17, 0x1f, 1:30, 2020-01-02, '1', !!str 2, ~, True]"
    text = f"%YAML 1.2\n---\na: {values}\ntrue: 1\n---\n"
    expected = ["yes", "No", "off", 1000.0, -0.5, 15, 31, "1:30", "2020-01-02", "1", "2", None, True]
    assert read_document(text) == {"a": expected, "true": 1}


def test_yaml_keeps_names_and_labels_as_written():
    assert read_document("name: 007\nlabels: {version: 1.10}") == {"name": "007", "labels": {"version": "1.10"}}


def test_yaml_aliases_merges_flow_style_and_pasted_indentation():
    assert read_document("a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}\nc: *a")["b"] == {"x": 1, "y": 3}
    assert read_document("{a: {b: 1}}") == read_document("a:\n\u00a0\u00a0b: 1") == {"a": {"b": 1}}


@pytest.mark.parametrize(
    ("text", "line", "advice"),
    [
        ('{"a": {"k": 1,\n"b": [{"k": 1}, {"k": 1}],\n"k": 2}}', 3, "Duplicate"),
        ("a:\n  k: 1\n  k: 2", 3, "also on line 2"),
        ("[a]\nk = 1\nk = 2", 3, "Duplicate"),
        ("[a]\n[b]\n[a]", 3, "Duplicate"),
        ('{"a": 1,\n}', 2, "comma"),
        ('{"a": 1 // why\n}', 1, "comments"),
        ('{"a": {"b": 1}', 1, "ends too early"),
        ("[a]\nk = 8/3", 2, "quotes"),
        ("a:\n\tb: 1", 2, "tabs"),
        ("a:\n  x: - k*x", 2, "quote"),
        ("a: {x: 1\nb: 2", 1, "Close"),
        ("a: 1\nb: {x: max(x, 0), y: 1}", 2, "quotes"),
        ("a: {k: 0,5}", 1, "0.5"),
        ("a: {k:2}", 1, "'k: 2'"),
        ("a: 1\nb: {j: 1, k = 2*pi}", 2, "'k: 2*pi'"),
        ("a: 1\n---\nb: 1", 3, "more than one"),
        ("a: !!python/object/apply:os.getcwd []", 1, "tag"),
        ("a: &a [*a]", 1, "alias"),
        ("a: 1\nb: \0", 2, "NUL"),
        (b"a: 1\nb: \x81", 2, "UTF-8"),
        ("a: é\nb: ".encode() + b"\xeb", 2, "UTF-8"),
        ("a: Распад".encode("cp1251"), 1, "UTF-8"),
        ("a: 放射性衰变".encode("gbk"), 1, "UTF-8"),
        ('// why\n{"a": 1}', 1, "comments"),
        ("# nothing\n", None, "empty"),
        ("- a", None, "mapping"),
    ],
)
def test_unreadable_text_is_refused_with_its_line(text, line, advice):
    (fault,) = unreadable(text)
    assert fault.line == line
    assert advice in fault.message


def test_broken_json_is_not_rescued_as_yaml():
    assert "JSON" in unreadable("{a: 1}", "json")[0].message


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("problem:\n  equations:\n    x: q\n  initial: {x: 1}\ntime:\n  end: .inf\n  breaks:\n  - 1\n  - x", [3, 6, 9]),
        ("problem:\n  equations: |\n    # why\n    x' = 1\n    y' = q\n  initial: {x: 1}\ntime: {end: 1}", [5, 6]),
        ("problem:\n  equations:\n  - x' = 1\n  - y' = q\n  initial: {x: 1, y: 1}\ntime: {end: 1}", [4]),
        ('{"problem": {"equations": ["x\' = 1"],\n"initial": {\n"x": NaN}},\n"time": {"end": 1,\n"ned": 2}}', [3, 5]),
        ('[problem.equations]\nx = "q"\n[problem]\ninitial = {x = "q"}\n\n[time]\nend = inf', [2, 4, 7]),
    ],
)
def test_faults_carry_their_lines_in_order(text, lines):
    assert [fault.line for fault in refusal(read_document(text)).faults] == lines


def test_dotted_sweep_targets_need_no_quotes_in_toml():
    text = (
        'problem.preset = "lorenz"\n[sweep.vary]\ninitial.x = [1, 2]\nsolver.rtol = {from = 1e-9, to = 1e-6, count = 3}'
    )
    assert make_plan(read_document(text)).sweep.targets == ("initial.x", "solver.rtol")


def test_a_missing_file_or_a_folder_is_a_spec_error(tmp_path):
    for path in (tmp_path / "absent.yaml", tmp_path):
        with pytest.raises(SpecError, match="Cannot read the spec file"):
            read_file(path)


LISTS = {"yaml": "a: 1\nk: {}", "json": '{{"a": 1,\n"k": {}}}', "toml": "a = 1\nk = {}"}


@pytest.mark.parametrize("format", LISTS)
@pytest.mark.parametrize(
    ("written", "number"),
    [
        ("[0,5, 1,5]", "0,5"),
        ("[1, 1,5, 2]", "1,5"),
        ("[ -0,5 , 1 ]", "0,5"),
        ("[0.5, 1,5e-3]", "1,5"),
        ("[0,5,\n  1,5]", "0,5"),
        ("[0,5, 1,5,2,5]", "0,5"),
        ('[0,5, "pi"]', "0,5"),
        ("[500, 1,500, 1,250,500]", "1,500"),
        ("[1.250,5, 2]", "1.250,5"),
        ("[[1, 2], [0,5, 1]]", "0,5"),
    ],
)
def test_a_comma_that_may_be_part_of_a_number_is_refused(format, written, number):
    (fault,) = unreadable(LISTS[format].format(written))
    assert fault.line == 2
    assert f"'{number}' could be one number, with a decimal comma" in fault.message


@pytest.mark.parametrize(
    "written", ["[0,05]", "[1,000]", "[0,1,0,05]", "[0,5; 1,5]", "[0,5 1,5]", "[0,5*pi, 2]", "[0,5, # low\n  1,5]"]
)
def test_so_it_is_in_what_only_yaml_can_read(written):
    (fault,) = unreadable(f"a:\n  k: {written}")
    assert (fault.field, fault.line) == ("a.k", 2)
    assert "decimal comma" in fault.message


@pytest.mark.parametrize("format", LISTS)
@pytest.mark.parametrize(
    "written",
    [
        "[0,1]",
        "[ 0,1 ]",
        "[1,2,3]",
        "[0, 5, 1, 5]",
        "[0.5,1.5, 2,2.5]",
        "[1,2,3, 4,5,6]",
        "[1,2,3,4,\n  5,6]",
        "[[0,5], [1,5]]",
        "[1e-3,1, 2]",
        '["[0,5, 1,5]", 1]',
    ],
)
def test_commas_that_can_only_part_values_are_read(format, written):
    assert read_document(LISTS[format].format(written))["k"] == json.loads(written)


def test_commas_in_comments_do_not_count():
    assert read_document("k = [1, 2] # [0,5, 1,5]") == read_document("k: [1, 2] # [0,5, 1,5]") == {"k": [1, 2]}

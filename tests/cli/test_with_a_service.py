"""The commands against a running service."""

import re
from pathlib import Path

import numpy as np
import pandas
import pytest
import xarray
from numpy.testing import assert_allclose

from support import solved
from support.commands import sask

pytestmark = pytest.mark.usefixtures("url")

X = np.exp(-np.outer([0.5, 3, 1, 2], np.linspace(0, 2, 5)))


@pytest.fixture(scope="module")
def decay(service):
    return service.finish(service.submit(solved.DECAY | {"labels": {"suite": "commands"}}))["id"]


def test_run_prints_results_errors_and_timings(write):
    ran = sask("run", write(solved.DECAY))
    assert (ran.code, "\x1b" in ran.out + ran.err) == (0, False)
    assert "succeeded: 4 members, by dop853" in ran.out
    assert ran.row("member")[:6] == ["member", "k", "t", "x", "v", "twice"]
    assert_allclose([float(cell) for cell in ran.row("3")[:5]], [3, 2, 2, np.exp(-4), 4], rtol=1e-6)
    assert 0 < float(ran.row("error vs exact, linf")[6]) < 1e-9
    assert ran.row("solver time")[2] == "4"


def test_the_table_spans_a_large_sweep(write):
    ran = sask("run", write(solved.swept(solved.DECAY, k={"from": 0, "to": 3, "count": 31})))
    assert (ran.row("30")[1], "and 15 more members" in ran.out, " - " in ran.out) == ("3", True, False)


def on_plane(points, sweep):
    """u = k x + y."""
    domain = {name: {"interval": [0, count], "points": count} for name, count in zip("xy", points, strict=True)}
    problem = {"equations": {"u": 0}, "parameters": {"k": 1}, "initial": {"u": "k*x + y"}, "domain": domain}
    solver = {"method": "rk4", "steps": 1}
    return {"problem": problem, "time": {"end": 1, "outputs": 1}, "solver": solver, "sweep": sweep}


def test_every_table_of_a_plane(write):
    spec = on_plane((4, 3), {"design": "sparse_grid", "level": 2, "vary": {"k": {"from": 1, "to": 3}}})
    ran = sask("run", write(spec | {"reference": "none"}), "--out=m.parquet", "--out=m.csv", "--table")
    job, point = re.search(r"job (\w+)", ran.out)[1], "u(x = 2, y = 1)"
    assert (ran.code, ran.row(point)[6]) == (0, "1.000")
    assert sask("show", job, "--summary").row(point)[6:8] == ["5", "5"]
    assert re.search(re.escape(point) + " +4 ", sask("predict", job, "k=1.5").out)
    wide, nested = pandas.read_csv("m.csv"), pandas.read_parquet("m.parquet")
    for values in (wide["final.u[2][1]"], [field[2][1] for field in nested["final.u"]]):
        assert_allclose(values, 2 * wide["values.k"] + 1)


def test_the_table_of_large_fields_fits_a_page(write):
    spec = on_plane((512, 256), {"vary": {"k": {"from": 1, "to": 2, "count": 17}}})
    ran = sask("run", write(spec | {"reference": "none"}))
    assert (ran.code, "and 9 more members" in ran.out) == (0, True)


def test_run_saves_every_format(write):
    names = [f"y.{extension}" for extension in ("npy", "npz", "csv", "nc", "json", "parquet", "png", "svg")]
    ran = sask("run", write(solved.DECAY), "--json", *(f"--out={name}" for name in names))
    assert (ran.code, ran.json["status"], ran.json["results"]["total"]) == (0, "succeeded", 4)
    assert_allclose(np.load("y.npy")[..., 0], X, rtol=1e-8)
    assert_allclose(np.load("y.npz")["y"][..., 0], X, rtol=1e-8)
    assert_allclose(pandas.read_csv("y.csv")["x"], X.ravel(), rtol=1e-8)
    assert_allclose(xarray.load_dataset("y.nc")["x"], X, rtol=1e-8)
    assert_allclose(pandas.read_parquet("y.parquet")["final.x"], X[:, -1], rtol=1e-8)
    starts = [Path(name).read_bytes()[:4] for name in ("y.json", "y.png", "y.svg")]
    assert starts == [b'{"t"', b"\x89PNG", b"<?xm"]


@pytest.mark.parametrize(
    ("specs", "files"),
    [(["a.json", "b.json"], ["y-a.npy", "y-b.npy"]), (["a.json", "old/a.json"], ["y-1.npy", "y-2.npy"])],
)
def test_several_specs_each_get_their_file_and_the_worst_sets_the_exit_code(write, specs, files):
    ran = sask("run", write(solved.BLOW_UP, specs[0]), write(solved.HEAT, specs[1]), "--out", "y.npy", "--json")
    assert (ran.code, [job["status"] for job in ran.json]) == (1, ["partial", "succeeded"])
    assert [np.load(file).shape for file in files] == [(4, 5, 1), (2, 3, 1, 8)]
    assert "2 of 4 members failed. Member 1: " in ran.err


def test_one_bad_spec_submits_none(write):
    good = write(solved.DECAY | {"labels": {"batch": "never"}})
    ran = sask("run", good, write("time: {end: 1}\nproblme: {}", "bad.yaml"))
    assert (ran.code, "bad.yaml, line 2" in ran.err) == (2, True)
    assert sask("jobs", "--label", "batch=never", "--json").json["items"] == []


def test_a_plot_that_cannot_be_drawn_costs_no_other_file(write):
    ran = sask("run", write(solved.DECAY), "--out", "y.png", "--plot", "field", "--out", "y.npy")
    assert (ran.code, [path.name for path in Path().glob("*y.*")]) == (2, ["y.npy"])


def test_a_doubtful_answer_gets_a_warning(write):
    ran = sask("run", write(solved.INACCURATE))
    assert (ran.code, "may be inaccurate. Member 0: " in ran.err) == (0, True)


def test_a_sweep_ends_with_its_verdict(write):
    ran = sask("run", write(solved.SEPARATRIX))
    assert "1 of the 16 members checked is far" in " ".join(ran.err.split())
    assert re.search(r"^ *2307 +1\.9999 ", ran.out, re.MULTILINE)


def test_a_field_is_shown_by_its_range(write):
    assert "-0.3679 to 0.3679" in sask("run", write(solved.HEAT)).out


def test_users_text_is_inert(write):
    name = "[red]a[/red]\x1b]0;title\x07\x9b2J\u202e:smile:"
    ran = sask("run", write(solved.DECAY | {"name": name}, "\x1b[2J.json"), "--out", "\x1b[1m.npy")
    others = [sask("jobs"), sask("jobs", "--json"), sask("validate", "\x1b[2J.json"), sask("show", "\x1b[2J")]
    assert r"[red]a[/red]\x1b]0;title\x07\x9b2J\u202e:smile:" in ran.out
    for printed in (ran, *others):
        assert (printed.out + printed.err).replace("\n", "").isprintable()


def test_jobs(decay):
    assert sask("jobs", "--label", "suite=commands").row(decay)[1:5] == ["succeeded", "100%", "4", "0"]


def test_show_sorts_and_pages(decay):
    page = sask("show", decay, "--sort=-final.x", "--offset", 1, "--limit", 2, "--json").json["results"]
    assert [member["values"]["k"] for member in page["items"]] == [1, 2]
    assert "No member matches" in sask("show", decay, "--status", "failed").out


def test_show_one_member_and_the_summary(decay):
    assert float(sask("show", decay, "--member", 1).row("final.x")[1]) == pytest.approx(X[1, -1])
    _, count, mean, sd, *_ = sask("show", decay, "--summary", "--time", 1).row("x")
    assert_allclose([float(count), float(mean), float(sd)], [4, X[:, 1].mean(), X[:, 1].std(ddof=1)], rtol=1e-4)
    assert sask("show", decay, "--summary", "--time", 5).code == 2
    assert "sparse_grid" in sask("show", decay, "--sensitivity").err


def test_get_a_part(decay):
    part = ("--members", "1:3", "--times=-1", "--variables", "x")
    assert sask("get", decay, "--out", "y.npy", *part).code == 0
    assert_allclose(np.load("y.npy"), X[1:3, -1:, None], rtol=1e-8)
    assert sask("get", decay, "--json", *part).json["y"] == np.load("y.npy").tolist()
    sask("get", decay, "--out", "members.csv", "--table")
    assert pandas.read_csv("members.csv")["values.k"].tolist() == [0.5, 3, 1, 2]


def test_sensitivity_and_prediction(write):
    ran = sask("run", write(solved.ADDITIVE))
    assert ran.row("x") == ["x", "0.200", "/", "0.200", "0.800", "/", "0.800"]
    job = ran.out.split("job ")[1].split()[0]
    assert sask("show", job, "--sensitivity", "--time", 0).row("x") == ["x", "-", "-"]
    assert sask("predict", job, "a=0.1,0.2", "b=0.3").row("0.2")[:4] == ["0.2", "0.3", "x", "0.8"]
    outside = sask("predict", job, "a=2", "b=0.3")
    assert (outside.code, "outside" in outside.err) == (2, True)


def test_an_unconverged_expansion_gets_a_warning(write):
    ran = sask("run", write(solved.UNCONVERGED), "--json")
    job = ran.json["id"]
    for printed in (ran, sask("show", job, "--summary"), sask("predict", job, "a=0.5", "b=0.5")):
        assert "not converged" in printed.err


def test_detach_cancel_resume_delete(write):
    job = sask("run", write(solved.ENDLESS), "--detach").out.strip()
    try:
        assert "--wait" in sask("get", job, "--out", "y.npy").err
        assert sask("cancel", job).out == f"{job}: cancelled\n"
        assert sask("show", job, "--wait").code == 1
        assert sask("resume", job, "--json").json["status"] in ("queued", "running")
    finally:
        ran = sask("delete", "nosuchjob", job)
    assert (ran.code, ran.out, "nosuchjob: " in ran.err) == (2, f"{job}: deleted\n", True)
    assert sask("show", job).code == 2


def test_run_says_when_a_sparse_grid_fails_between_its_nodes(write):
    ran = sask("run", write(solved.PRODUCT))
    assert "succeeded: 25 members" in ran.out
    assert "Between the nodes" in " ".join(ran.err.split())

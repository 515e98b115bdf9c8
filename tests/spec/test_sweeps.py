from itertools import product

import numpy as np
import pytest
from scipy import stats

from sask.koopman.grids import smolyak
from sask.spec import make_plan
from sask.stepping.options import Solver
from support.specs import assert_refused, decay, members, slopes

UNIT = {"from": 0, "to": 1}
SAMPLED = ["sobol", "lhs", "random"]


def spec(vary, solver=None, **settings):
    return decay({"parameters": {"k": 2, "a": 0, "b": 0}}, solver=solver, sweep={"vary": vary, **settings})


def sweep_of(vary, solver=None, **settings):
    return make_plan(spec(vary, solver, **settings)).sweep


def table(sweep):
    return np.column_stack(list(sweep.values(np.arange(sweep.size)).values()))


def test_a_grid_is_every_combination_with_the_last_target_fastest():
    sweep = sweep_of({"k": [1, "2*2"], "initial.x": {"from": 3, "to": 5, "count": 3}, "time.end": [7, 8]})
    assert sweep.shape == (2, 3, 2)
    assert table(sweep).tolist() == [list(row) for row in product([1, 4], [3, 4, 5], [7, 8])]
    assert sweep.describe(7) == {"k": 4, "initial.x": 3, "time.end": 8}


def test_zip_goes_row_by_row():
    assert table(sweep_of({"k": [5, 6, 7], "a": UNIT | {"count": 3}}, design="zip")).tolist() == [
        [5, 0],
        [6, 0.5],
        [7, 1],
    ]


@pytest.mark.parametrize(("first", "last", "count"), [(0.1, 21, 1000), (5, 0.3, 7), (-1, -1e5, 50), (2, 3, 1)])
def test_ranges_match_numpy(first, last, count):
    ends = {"from": first, "to": last, "count": count}
    np.testing.assert_array_equal(table(sweep_of({"k": ends}))[:, 0], np.linspace(first, last, count))
    logarithmic = table(sweep_of({"k": ends | {"scale": "log"}}))[:, 0]
    np.testing.assert_allclose(logarithmic, np.geomspace(first, last, count), rtol=1e-14)
    assert logarithmic[0] == first


def test_decades_are_round_numbers():
    sweep = sweep_of({"solver.rtol": {"from": 1e-3, "to": 1e-12, "count": 10, "scale": "log"}})
    assert table(sweep)[:, 0].tolist() == [float(f"1e-{power}") for power in range(3, 13)]


@pytest.mark.parametrize("design", SAMPLED)
def test_samples_depend_on_the_seed_and_not_on_how_the_work_is_cut(design):
    vary = {"k": {"from": 1, "to": 9, "scale": "log"}, "a": {"mean": 0, "sd": 1}}
    sweep = sweep_of(vary, design=design, samples=1_000_003)
    whole = sweep.values(np.arange(999_000, sweep.size))
    for chosen in (np.array([1002]), np.arange(500, 0, -7), np.arange(0)):
        for target, column in sweep.values(999_000 + chosen).items():
            np.testing.assert_array_equal(column, whole[target][chosen])
    assert sweep_of(vary, design=design, samples=1_000_003, seed=1).describe(5) != sweep.describe(5)


@pytest.mark.parametrize(
    ("design", "expected"),
    [
        ("sobol", [0.35355583340392516, 0.7294690876516928]),
        ("lhs", [0.7727052649992217, 0.3306757032061992]),
        ("random", [0.705264999221669, 0.6757032061992295]),
    ],
)
def test_samples_never_change(design, expected):
    """Stored jobs hold only their spec, so other values here would mislabel their results."""
    assert (
        list(sweep_of({"k": UNIT, "a": UNIT}, design=design, samples=1000, seed=7).describe(777).values()) == expected
    )


@pytest.mark.parametrize("design", SAMPLED)
def test_samples_follow_their_distributions_independently(design):
    vary = {"k": {"from": 2, "to": 5}, "a": {"from": 1e-3, "to": 10, "scale": "log"}, "b": {"mean": 3, "sd": 0.5}}
    columns = table(sweep_of(vary, design=design, samples=20_000)).T
    for column, law in zip(columns, [stats.uniform(2, 3), stats.loguniform(1e-3, 10), stats.norm(3, 0.5)], strict=True):
        assert stats.kstest(column, law.cdf).pvalue > 0.01
    assert np.abs(stats.spearmanr(columns.T).statistic - np.eye(3)).max() < 0.03


@pytest.mark.parametrize("size", [1, 2, 17, 1000, 4097])
def test_a_latin_hypercube_has_one_sample_in_each_stratum(size):
    strata = np.floor(size * table(sweep_of({"k": UNIT, "a": UNIT}, design="lhs", samples=size)))
    assert np.sort(strata, axis=0).T.tolist() == [list(range(size))] * 2


def test_sobol_points_fill_every_box_and_are_as_even_as_scipys():
    points = table(sweep_of({"k": UNIT, "a": UNIT, "b": UNIT, "initial.x": UNIT}, design="sobol", samples=1024))
    for split in range(11):
        assert len(np.unique(np.floor(points[:, :2] * [2**split, 2 ** (10 - split)]), axis=0)) == 1024
    assert stats.qmc.discrepancy(points) < 2 * stats.qmc.discrepancy(stats.qmc.Sobol(4, rng=0).random(1024))


def test_more_sobol_samples_extend_fewer():
    few, many = (table(sweep_of({"k": UNIT, "a": UNIT}, design="sobol", samples=size)) for size in (1, 600))
    np.testing.assert_array_equal(many[:1], few)
    np.testing.assert_array_equal(many[:100], table(sweep_of({"k": UNIT, "a": UNIT}, design="sobol", samples=100)))


def test_a_sparse_grid_sits_on_smolyaks_nodes():
    sweep = sweep_of(
        {"k": {"from": 0.7, "to": 0.1}, "a": {"from": 3, "to": 300, "scale": "log"}}, design="sparse_grid", level=3
    )
    assert table(sweep)[0] == pytest.approx([0.4, 30])
    assert (table(sweep).min(axis=0).tolist(), table(sweep).max(axis=0).tolist()) == ([0.1, 3], [0.7, 300])
    np.testing.assert_allclose(sweep.to_unit(sweep.values(np.arange(29))), smolyak(2, 3).points, atol=1e-14)


def test_formulas_of_a_swept_parameter_follow_it_unless_swept_themselves():
    problem = {"parameters": {"k": "2*a", "a": 1}, "initial": {"x": "k + 1"}}
    assert slopes(decay(problem, sweep={"vary": {"a": [1, 2]}})).tolist() == [[-6, -20]]
    assert slopes(decay(problem, sweep={"vary": {"k": [5, 0]}})).tolist() == [[-30, 0]]


def test_a_target_may_be_spelled_with_another_form_of_its_letter():
    plan = make_plan(decay({"parameters": {"k": 1, "μ": 1}, "initial": {"x": "μ"}}, sweep={"vary": {"µ": [3, 4]}}))
    assert members(plan).initial.tolist() == [[3], [4]]


def test_members_are_grouped_by_solver():
    sweep = sweep_of(
        {"solver": ["dop853", {"method": "sask", "level": 2}], "k": [1, 2], "solver.rtol": [1e-3, 1e-4, 1e-3]}
    )
    assert [(solver, positions.tolist()) for solver, positions in sweep.solvers(np.array([11, 0, 4, 6, 3]))] == [
        (Solver("dop853", rtol=1e-3), [1, 4]),
        (Solver("dop853", rtol=1e-4), [2]),
        (Solver("sask", rtol=1e-3, level=2), [0, 3]),
    ]
    assert sweep.describe(7) == {"solver": {"method": "sask", "level": 2}, "k": 1, "solver.rtol": 1e-4}
    assert sweep.solvers(np.arange(0)) == []


def test_a_swept_option_completes_the_solver_and_counts_stay_whole():
    sweep = sweep_of({"solver.steps": {"from": 10, "to": 100, "count": 3, "scale": "log"}}, "rk4")
    assert [repr(solver.steps) for solver, _ in sweep.solvers(np.arange(3))] == ["10", "32", "100"]
    sweep = sweep_of({"solver.method": ["sask", "ask"], "solver.radius": [1, [2]]}, {"checkpoints": 3})
    assert [(solver.level, solver.radius) for solver, _ in sweep.solvers(np.array([1, 2]))] == [(1, (2,)), (None, 1)]


def test_a_swept_end_needs_no_other():
    plan = make_plan(decay(time={"outputs": 3}, sweep={"vary": {"time.end": [2, 4]}}))
    assert plan.times(np.arange(2)).tolist() == [[0, 1, 2], [0, 2, 4]]


@pytest.mark.parametrize(("count", "outputs"), [(10_000, 101), (10_001, 1)])
def test_large_sweeps_keep_only_the_end_by_default(count, outputs):
    assert make_plan(spec({"k": UNIT | {"count": count}})).shape == (count, outputs, 1)


@pytest.mark.parametrize(
    ("vary", "settings", "words"),
    [
        ({}, {}, ["what to vary"]),
        ({"x": [1]}, {}, ["'initial.x'"]),
        ({"rtol": [1]}, {}, ["'solver.rtol'"]),
        ({"k": []}, {}, ["empty list"]),
        ({"k": 3}, {}, ["a list"]),
        ({"k": [1, "oops"]}, {}, ["sweep.vary.k[1]"]),
        ({"k": [1], "parameters.k": [2]}, {}, ["Duplicate"]),
        ({"k": UNIT}, {}, ["count"]),
        ({"k": UNIT | {"count": 3, "scale": "log"}}, {}, ["log"]),
        ({"k": {"from": -1e308, "to": 1e308, "count": 3}}, {}, ["wider"]),
        ({"k": {"mean": 0, "sd": 1}}, {}, ["sobol"]),
        ({"k": [1]}, {"samples": 5}, ["sweep.samples"]),
        ({"k": [1], "a": [1, 2]}, {"design": "zip"}, ["'k' has 1", "'a' has 2"]),
        ({"k": UNIT}, {"design": "sobol"}, ["sweep.samples", "Required"]),
        ({"k": [1, 2]}, {"design": "lhs", "samples": 4}, ["{from, to}"]),
        ({"k": {"from": 1, "to": 1}}, {"design": "sparse_grid", "level": 1}, ["equal"]),
        ({"solver.atol": {"from": 1, "to": 2}}, {"design": "sparse_grid", "level": 1}, ["smooth"]),
        ({"solver.rtol": UNIT | {"count": 2}}, {}, ["solver.rtol.from", "above 0"]),
        ({"solver.steps": [1]}, {}, ["sweep.vary.solver.steps", "rk4"]),
        ({"solver": ["auto", "rk4"]}, {}, ["sweep.vary.solver[1].steps"]),
        ({"solver.method": ["auto", "rk4"]}, {}, ["whole solvers"]),
        (
            {"solver": ["ask"], "solver.checkpoints": [1], "solver.points": {"from": 3, "to": 5, "count": 3}},
            {},
            ["odd"],
        ),
        ({"time.end": [0, 1]}, {}, ["one side"]),
        ({"time.end": {"mean": 1, "sd": 1}}, {"design": "random", "samples": 100}, ["one side"]),
    ],
)
def test_a_mistaken_sweep_is_refused(vary, settings, words):
    assert_refused(spec(vary, **settings), *words)


def with_a_parameter_named_solver(vary, **settings):
    problem = {"equations": {"x": "-k*x"}, "parameters": {"solver": 7, "k": "2*solver"}}
    return decay(problem, sweep={"vary": vary, **settings})


@pytest.mark.parametrize(
    "vary",
    [
        {"solver": [1, "4/2"]},
        {"solver": {"from": 1, "to": 2, "count": 2}},
        {"parameters.solver": [1, 2]},
        {"parameters": {"solver": [1, 2]}},
    ],
)
def test_a_parameter_named_solver_can_be_swept(vary):
    stored = make_plan(with_a_parameter_named_solver(vary)).spec
    assert list(stored["sweep"]["vary"]) == ["parameters.solver"]
    assert slopes(stored).tolist() == [[-2, -4]]


def test_a_list_of_solvers_still_varies_the_solver_beside_such_a_parameter():
    solvers = ["dop853", {"method": "rk4", "steps": 9}]
    assert slopes(with_a_parameter_named_solver({"solver": solvers})).tolist() == [[-14, -14]]
    both = with_a_parameter_named_solver({"solver": solvers, "parameters.solver": [1, 2]})
    assert slopes(both).tolist() == [[-2, -4, -2, -4]]
    assert [solver.method for solver, _ in make_plan(both).sweep.solvers(np.arange(4))] == ["dop853", "rk4"]


def test_numbers_for_solver_need_such_a_parameter():
    assert_refused(spec({"solver": [1, 2]}), "sweep.vary.solver[0]")
    assert_refused(spec({"parameters.parameters.solver": [1, 2]}), "Unknown target")

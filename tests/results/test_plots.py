"""Each plot shows the numbers that it should, and users' text as it was written."""

import io
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal

import sask
from sask.results import plots, report
from sask.results.plots.kinds import suitable_kinds
from sask.run.outcomes import Outcomes
from sask.spec import make_plan
from support import solved

pytestmark = pytest.mark.filterwarnings("error")

K = np.array([0.5, 3.0, 1.0, 2.0])
T = np.linspace(0, 2, 5)
SAMPLED = solved.DECAY | {"sweep": {"design": "sobol", "samples": 1024, "vary": {"k": {"from": 1, "to": 2}}}}
SOLVERS = solved.swept(
    solved.DECAY, solver=[{"method": "rk4", "steps": 20}, {"method": "rk4", "steps": 40}, {"method": "dop853"}]
)


def words(figure):
    return "\n".join(text.get_text() for text in figure.findobj(Text))


@pytest.mark.parametrize(
    ("spec", "best"),
    [
        (solved.DECAY, "trajectory"),
        (solved.DECAY | {"time": {"end": 1, "outputs": 1}}, "response"),
        (SAMPLED, "band"),
        (SOLVERS, "cost"),
        (solved.single(solved.HEAT), "field"),
        (solved.ADDITIVE, "sensitivity"),
    ],
)
def test_the_default_suits_the_job(spec, best):
    result = sask.solve(spec)
    assert words(result.plot()) == words(result.plot(best))


def test_trajectories(decay):
    figure = decay.plot("trajectory", variables="twice")
    (axes,) = figure.axes
    assert_allclose([line.get_ydata() for line in axes.lines], 2 * np.exp(-K[:, None] * T), rtol=1e-8)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("t", "twice")
    assert "k = 0.5" in words(figure)


def test_a_trajectory_goes_on_to_where_it_stopped():
    problem = {"equations": {"h": "v", "v": -2}, "initial": {"h": 2, "v": 0}, "stop": "h < 0"}
    (line,) = sask.solve({"problem": problem, "time": {"end": 3, "outputs": 4}}).plot().axes[0].lines
    assert_allclose(line.get_xydata(), [[0, 2], [1, 1], [np.sqrt(2), 0], [3, np.nan]], atol=1e-7)


def test_a_plot_of_some_members_says_so():
    assert "48 of 1,024 members" in words(sask.solve(SAMPLED).plot("trajectory"))


def test_a_doubtful_answer_is_marked():
    assert "may be inaccurate" in words(solved.solve_quietly(solved.INACCURATE).plot())


def test_phase_portrait(decay):
    v, x = decay.plot("phase", variables=["v", "x"], member=1).axes[0].lines[0].get_data()
    assert_allclose([v, x], [3 * T, np.exp(-3 * T)], rtol=1e-8)


def test_field(heat):
    shown = heat.plot("field", member=1).axes[0].collections[0].get_array()
    assert_allclose(shown, np.exp(-heat.t[:, None]) * np.sin(heat.x), atol=1e-8)


def test_band():
    median, mean = sask.solve(SAMPLED).plot("band", variables="x").axes[0].lines
    assert_allclose(median.get_ydata(), np.exp(-1.5 * T), rtol=2e-3)
    assert_allclose(mean.get_ydata()[1:], (np.exp(-T) - np.exp(-2 * T))[1:] / T[1:], rtol=1e-3)


def test_response_to_one_target_is_in_order(decay):
    k, x = decay.plot("response", variables="x", time=2).axes[0].lines[0].get_data()
    assert_allclose([k, x], [np.sort(K), np.exp(-np.sort(K))], rtol=1e-8)


def test_a_failed_members_last_state_is_not_shown_as_a_response(blown_up):
    figure = blown_up.plot("response")
    assert_allclose(figure.axes[0].lines[0].get_ydata(), [-0.5, 1, np.nan, np.nan], rtol=1e-6)
    assert "2 of 4 failed" in words(figure)


def test_response_to_two_targets():
    k, start = np.linspace(2, 1, 9), np.linspace(1, 3, 10)
    axes = sask.solve(solved.swept(solved.DECAY, k=k, initial__x=start)).plot("response", variables="x").axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("initial.x", "k")
    assert_allclose(axes.collections[0].get_array(), np.exp(-2 * k[::-1, None]) * start, rtol=1e-8)


def test_error_against_time():
    result = sask.solve(solved.single(solved.DECAY) | {"solver": {"method": "rk4", "steps": 20}})
    largest = result.plot("error").axes[1]
    assert largest.get_yscale() == "log"
    assert_allclose(largest.lines[0].get_ydata()[1:], abs(result.y[0, 1:, 0] - np.exp(-T[1:])), rtol=1e-6)


def test_error_against_cost_shows_the_order_of_rk4():
    rk4, _ = sask.solve(SOLVERS).plot("cost").axes[0].lines
    evaluations, errors = np.log(rk4.get_data())
    assert np.diff(errors) / np.diff(evaluations) == pytest.approx(-4, abs=0.25)


def test_costs_that_lie_close_have_labels_that_do_not_overlap():
    spec = solved.swept(solved.DECAY | {"solver": "rk4"}, solver__steps=[5500, 12000])
    figure = sask.solve(spec).plot("cost")
    figure.draw_without_rendering()
    for axes in figure.axes:
        boxes = [text.get_window_extent() for text in axes.get_xticklabels(which="both") if text.get_text()]
        assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


def test_spectrum():
    problem = {"equations": {"x": "v", "v": "-4*x"}, "initial": {"x": 1, "v": 1}}
    points = sask.solve({"problem": problem, "time": {"end": 1}}).plot("spectrum").axes[0].collections[0].get_offsets()
    assert np.abs(points - [0, 2]).sum(axis=1).min() < 1e-8


def test_sparse_grid_beside_the_full_grid(additive):
    figure = additive.plot("grid")
    assert [len(axes.collections[0].get_offsets()) for axes in figure.axes] == [29, 81]


def test_sensitivity(additive):
    first_a, _, first_b, _ = additive.plot("sensitivity").axes[0].lines
    assert_allclose([first_a.get_ydata(), first_b.get_ydata()], [[np.nan, 0.2, 0.2], [np.nan, 0.8, 0.8]])


@pytest.mark.parametrize("kind", ["sensitivity", "band"])
def test_an_unconverged_expansion_is_marked(kind):
    assert "not converged" in words(sask.solve(solved.UNCONVERGED).plot(kind))


@pytest.mark.parametrize(
    ("request_", "remedy"),
    [
        ({"kind": "feild"}, "Did you mean 'field'"),
        ({"kind": "field"}, "needs a problem with a domain. It has trajectory"),
        ({"kind": "phase", "variables": "x"}, "two or three variables"),
        ({"member": 4}, "0 to 3"),
    ],
)
def test_a_bad_request_names_the_remedy(decay, request_, remedy):
    with pytest.raises(ValueError, match=remedy):
        decay.plot(**request_)


@pytest.mark.parametrize("spec", [SOLVERS, solved.HEAT, solved.ADDITIVE])
def test_a_job_with_no_results_yet_is_drawn_or_refused(spec):
    source = sask.solve(spec)._source
    pending = Outcomes.pending(source.plan.members, source.plan.sample_shape)
    empty = replace(source, y=source.y * np.nan, gather_outcomes=lambda: pending, histories={})
    refused = set()
    for kind in suitable_kinds(source.plan):
        try:
            plots.draw(empty, kind, variables=None if kind == "phase" else source.plan.problem.variables[0])
        except report.UnavailableError:
            refused.add(kind)
    assert "spectrum" in refused
    assert not refused & {"trajectory", "phase", "field", "response", "grid"}


def test_dollars_are_not_tex(tmp_path):
    name = r"From $5 to $\nosuchmacro{ <b>&amp; σ"
    result = sask.solve(solved.single(solved.BLOW_UP) | {"name": f"{name}\x1b", "time": {"end": 0.5}})
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        result.save(tmp_path / "plot.svg")
    assert rf"{name}\x1b" in list(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())


def test_threads_draw_the_same_png_and_leave_matplotlib_as_it_was(blown_up):
    before = dict(matplotlib.rcParams.copy())
    with ThreadPoolExecutor(2) as threads:
        first, second = (imread(io.BytesIO(png)) for png in threads.map(plots.render, [blown_up._source] * 2))
    assert first.std() > 0
    assert_array_equal(first, second)
    assert dict(matplotlib.rcParams.copy()) == before


def test_the_rms_between_walls_is_over_the_interval():
    domain = {"x": {"interval": [0, 1], "points": 9}}
    problem = {"equations": {"u": "u_xx"}, "parameters": {"a": 1, "b": 1}, "initial": {"u": "a*x"}, "domain": domain}
    problem["boundary"] = {"u": {"left": "u = 0", "right": "u = a"}}
    spec = {"problem": problem, "time": {"end": 1e-3}, "sweep": {"vary": {"b": [0, 1], "a": [1, 2]}}}
    drawn = sask.solve(spec | {"reference": "none"}).plot("response").axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(drawn, np.array([1, 2]) / np.sqrt(3))


def test_no_spectrum_is_offered_where_events_set_the_equations():
    problem = {"equations": {"x": "-k*x"}, "parameters": {"k": 1}, "initial": {"x": 1}}
    plan = make_plan({"problem": problem | {"events": {"up": {"at": 1, "set": {"k": 2}}}}, "time": {"end": 2}})
    assert "spectrum" not in suitable_kinds(plan)

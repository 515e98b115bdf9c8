"""Fields on a periodic rectangle."""

import numpy as np
import pytest
import xarray

import sask
from support.solving import ADAPTIVE, make_spec, quietly, solve, with_solvers
from support.specs import assert_refused, field


def on_plane(equations, initial, end=1, shape=(16, 12), solver=None, **problem):
    domain = {"x": {"interval": [0, "2*pi"], "points": shape[0]}, "y": {"interval": [0, "4*pi"], "points": shape[1]}}
    return make_spec(equations, initial, {"end": end, "outputs": 3}, solver, domain=domain, **problem)


def mesh(result):
    return np.ix_(result.t, result.grid["x"], result.grid["y"])


@pytest.mark.parametrize("shape", [(8, 12), (9, 35), (64, 20), (13, 22), (48, 128)], ids=str)
@pytest.mark.parametrize("laplacian", ["lap(u)", "∇²u", "u_xx + dy(dy(u))"])
def test_any_shape_and_spelling(shape, laplacian):
    result = sask.solve(on_plane({"u": f"0.1*({laplacian} + u_xy) - u_x - 2*u_y"}, {"u": "sin(x + y/2)"}, shape=shape))
    t, x, y = mesh(result)
    np.testing.assert_allclose(result.y[0, :, 0], np.exp(-0.175 * t) * np.sin(x + y / 2 - 2 * t), atol=1e-13)


@with_solvers([*ADAPTIVE, {"method": "rk4", "steps": 200}])
def test_burgers_in_two_coupled_fields(solver):
    """By the Cole-Hopf transform, from a solution of the heat equation."""
    equations = {name: f"lap({name})/2 - u*{name}_x - v*{name}_y" for name in "uv"}
    heat = "(4 + exp(-5*t/8)*cos(x)*cos(y/2))"
    exact = {"u": f"exp(-5*t/8)*sin(x)*cos(y/2)/{heat}", "v": f"exp(-5*t/8)*cos(x)*sin(y/2)/2/{heat}"}
    initial = {name: formula.replace("*t/", "*0/") for name, formula in exact.items()}
    errors = quietly(on_plane(equations, initial, 0.5, (16, 18), solver, exact=exact)).member(0)["errors"]
    assert errors["exact"]["linf"] < 1e-7
    assert errors["space"]["linf"] < 1e-6


def test_coefficients_that_vary_and_the_error_in_space():
    exact = {"u": "exp(sin(x - t*cos(y/2)))"}
    spec = on_plane({"u": "-cos(y/2)*u_x"}, {"u": "exp(sin(x))"}, shape=(12, 6), exact=exact, reference="all")
    errors = quietly(spec).member(0)["errors"]
    assert 0.3 < errors["space"]["linf"] / errors["exact"]["linf"] < 3


def test_noise_is_uniform_and_fixed_by_its_seed():
    spec = on_plane({"u": 0}, {"u": "noise(seed)"}, shape=(64, 64), parameters={"seed": 0}, sweep={"seed": [1, 2, 1]})
    first, second, again = quietly(spec).y[:, 0, 0]
    np.testing.assert_array_equal(first, again)
    assert np.abs(np.sort(first.ravel()) - np.linspace(-1, 1, first.size)).max() < 0.06
    for other in (second, np.roll(first, 1, 0), np.roll(first, 1, 1)):
        assert abs(np.mean(first * other)) < 0.02
    assert first[0, :2].tolist() == [0.6582386389314521, 0.4071592213301958]  # from SplitMix64 in whole numbers


def test_fields_reduce_to_numbers():
    spec = on_plane({"u": "lap(u) + 1"}, {"u": "sin(x)*cos(y/2)"}, 2, stop="max(u) - min(u) < 1")
    measures = {"area": {"integral": "mean(u)"}, "spread": {"max": "mean((u - mean(u))^2)"}}
    member = quietly(spec | {"measures": measures}).member(0)
    assert member["t"] == pytest.approx(np.log(2) / 1.25)
    assert member["measures"] == pytest.approx({"area": member["t"] ** 2 / 2, "spread": 0.25})


def test_files_hold_both_coordinates(tmp_path):
    values = np.arange(12.0).reshape(4, 3)
    result = quietly(on_plane({"u": 1}, {"u": values.tolist()}, shape=(4, 3)))
    for name in ("plane.nc", "plane.csv", "plane.npz", "plane.json"):
        result.save(tmp_path / name)
    with xarray.open_dataset(tmp_path / "plane.nc") as dataset:
        assert dataset["u"].dims == ("member", "t", "x", "y")
        assert float(dataset["u"].sel(t=1, x=np.pi, y=0)[0]) == pytest.approx(7)
    rows = np.genfromtxt(tmp_path / "plane.csv", delimiter=",", names=True)
    np.testing.assert_allclose(
        rows["u"], rows["t"] + 3 * rows["x"] / (np.pi / 2) + rows["y"] / (4 * np.pi / 3), atol=1e-12
    )
    np.testing.assert_array_equal(np.load(tmp_path / "plane.npz")["grid.y"], result.grid["y"])


def test_a_users_own_names_win_on_a_line():
    names = {"y": 1, "lap": 2, "dy": 3, "noise": 4, "mean": 5, "u_y": 6}
    spec = field({"equations": {"u": " + ".join(names)}, "initial": {"u": 0}, "parameters": names})
    np.testing.assert_allclose(sask.solve(spec).y[0, -1], 21)


def test_what_has_no_meaning_is_refused():
    assert_refused(field({"equations": {"u": "u_y"}}), "needs a y")
    assert_refused(field({"equations": {"u": "noise(1)"}}), "noise only in initial")
    assert_refused(on_plane({"u": "y"}, {"u": 0}, parameters={"y": 1}), "y is the position")
    assert_refused(on_plane({"u": "u_xx"}, {"u": 0}, boundary={"u": {"left": "u = 0"}}), "periodic")
    assert_refused(on_plane({"u": 0}, {"u": [[1, 2]]}), "16 lists")


def test_a_long_reaction_on_a_plane_stays_with_its_modes():
    axes = {name: {"interval": [0, "2*pi"], "points": 48} for name in "xy"}
    time, initial = {"end": 3000, "outputs": 1}, {"u": "0.5 + 0.1*sin(x)*cos(y)"}
    result = solve({"u": "lap(u) + u - u^3"}, initial, time, {"rtol": 1e-5}, domain=axes)
    np.testing.assert_allclose(result.y, 1, atol=1e-4)
    assert result.member(0)["method"] == "etdrk4"

"""Random piecewise-linear systems, against their solution by matrix exponentials.

Each has x' = A x + b + u |c·x - d| + w sign(e·x - g), so it has a kink, and a jump along which it may slide.
"""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq

from support.solving import ADAPTIVE, make_spec, quietly, with_solvers

END, MEMBERS, SAMPLES = 6, 120, 1500
SHAPES = {"A": (3, 3), "b": (3,), "u": (3,), "w": (3,), "c": (4,), "e": (4,), "start": (3,)}


def draw(seed):
    random = np.random.default_rng(seed)
    system = {name: random.normal(size=shape) for name, shape in SHAPES.items()}
    system["A"] = 1.5 * (system["A"] - system["A"].T) + 0.3 * system["A"] - 0.7 * np.eye(3)
    system["u"] *= 0.4
    return system


def exact(system):
    """The last state, and whether it slid. In z = (x, 1), each piece is z' = M z while some rows of z stay positive."""
    c, e = system["c"], system["e"]
    u, w = np.append(system["u"], 0), np.append(system["w"], 0)
    smooth = np.vstack([np.column_stack([system["A"], system["b"]]), np.zeros(4)])
    z, t, has_slid, unit = np.append(system["start"], 1), 0, False, np.eye(4)[3]
    kink, jump = np.sign(c @ z), np.sign(e @ z)
    while True:
        base = smooth + kink * np.outer(u, c)
        relay = jump * unit if jump else -(e @ base) / (e @ w)
        matrix = base + np.outer(w, relay)
        guards = np.array([kink * c, jump * e] if jump else [kink * c, unit - relay, unit + relay])
        tick = (END - t) / SAMPLES
        path, power = z[None], expm(matrix * tick)
        while len(path) <= SAMPLES:
            path, power = np.vstack([path, path @ power.T]), power @ power
        broken = path[1 : SAMPLES + 1] @ guards.T < 0
        if not broken.any():
            return path[SAMPLES, :3], has_slid
        sample = broken.any(axis=1).argmax()

        def level(time, guard, matrix=matrix, z=path[sample]):
            return guard @ expm(matrix * time) @ z

        time, which = min(
            (brentq(level, 0 if sample else 1e-6 * tick, tick, (guards[k],), xtol=1e-15), k)
            for k in np.flatnonzero(broken[sample])
        )
        z, t = expm(matrix * time) @ path[sample], t + sample * tick + time
        if which == 0:
            kink = -kink
        elif not jump:
            jump = 1 if which == 1 else -1
        else:
            is_caught = jump * (e @ (base @ z - jump * w)) > 0
            jump, has_slid = 0 if is_caught else -jump, has_slid or is_caught


@pytest.fixture(scope="module")
def problem():
    systems = [draw(seed) for seed in range(MEMBERS)]
    columns = {
        name + "".join(map(str, index)): [system[name][index] for system in systems]
        for name, shape in SHAPES.items()
        for index in np.ndindex(shape)
    }

    def row(name):
        return " + ".join(f"{name}{j}*x{j}" for j in range(3))

    equations = {
        f"x{i}": f"{row(f'A{i}')} + b{i} + u{i}*abs({row('c')} + c3) + w{i}*sign({row('e')} + e3)" for i in range(3)
    }
    spec = make_spec(equations, {f"x{i}": f"start{i}" for i in range(3)}, END, parameters=dict.fromkeys(columns, 0))
    truth, has_slid = map(np.array, zip(*map(exact, systems), strict=True))
    assert 20 < has_slid.sum() < MEMBERS - 20
    return spec | {"sweep": {"design": "zip", "vary": columns}}, truth


@with_solvers(ADAPTIVE)
@pytest.mark.parametrize("rtol", [1e-5, 1e-8, 1e-11])
def test_no_member_is_a_hundred_tolerances_off(problem, solver, rtol):
    spec, truth = problem
    result = quietly(spec | {"solver": solver | {"rtol": rtol, "atol": rtol / 100}})
    assert set(result.status) == {"succeeded"}
    size = np.abs(result.y).max(axis=(1, 2))
    tolerances = np.abs(result.y[:, -1] - truth).max(axis=1) / (rtol / 100 + rtol * size)
    assert tolerances.max() < 100, np.flatnonzero(tolerances >= 100)

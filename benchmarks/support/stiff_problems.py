"""Sweeps of stiff equations. Each varies one rate by a tenth either way, and its error is relative in every state."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial import chebyshev
from scipy.integrate import odeint

from benchmarks.support.problems import Sweep, solve_stacked
from benchmarks.support.tuning import Measure, largest_difference
from sask.formula.evaluate import Array

WANTED_ERRORS = (1e-5, 1e-8)
_TRUTH_DEGREE, _TRUTH_NODES = 18, 24  # the spare nodes show whether the series fits
_TRUTH_ERROR = 1e-9  # a tenth of the least error that is compared


@dataclass(frozen=True, eq=False)
class StiffSweep(Sweep):
    """`atol_share` is the size of the smallest state that the others depend on, and the same for every solver."""

    bandwidth: int | None = None  # of the Jacobian, on either side of its diagonal

    trial_members: ClassVar[int] = 8

    def error(self, members: int) -> Measure:
        final = chebyshev.chebval(np.linspace(-1, 1, members), final_series(self)).T
        return largest_difference(final, np.abs(final))


@cache
def final_series(sweep: StiffSweep) -> Array:
    """The final state as a Chebyshev series over the span, so that a few tight solves give every member's truth."""
    nodes = chebyshev.chebpts1(_TRUTH_NODES)
    finals = _solve_tightly(sweep, np.interp(nodes, (-1, 1), sweep.span))
    series = chebyshev.chebfit(nodes, finals, _TRUTH_DEGREE)
    if not (misfit := np.max(np.abs(chebyshev.chebval(nodes, series).T / finals - 1))) <= _TRUTH_ERROR:
        raise ArithmeticError(f"The final state of {sweep.name} fits its series only to {misfit:.1e}")
    return series


def _solve_tightly(sweep: StiffSweep, values: Array) -> Array:
    """By SciPy, which is none of the solvers that are compared."""
    if sweep is ROBER:  # LSODA stalls on it at tight tolerances
        return solve_stacked(sweep, values, "Radau", rtol=1e-11, atol=1e-21)
    options = {"ml": sweep.bandwidth, "mu": sweep.bandwidth, "mxstep": 10**5, **sweep.tolerances(1e-13)}

    def slope(state: Array, _: float, value: float) -> Sequence[float]:
        return sweep.slope(np, value, *state.tolist())

    return np.array(
        [odeint(slope, sweep.initial, (0, sweep.end), (value,), **options)[-1] for value in values.tolist()]
    )


def _sweep(
    name: str, equations: dict[str, str], initial: dict[str, float], rate: float, end: float, **options: Any
) -> StiffSweep:
    """The formulas are plain arithmetic in Python's notation. States that `initial` leaves out start at 0."""
    slope = eval(f"lambda _, p, {', '.join(equations)}: [{', '.join(equations.values())}]")
    start = tuple(float(initial.get(state, 0)) for state in equations)
    return StiffSweep(name, equations, slope, start, (0.9 * rate, 1.1 * rate), float(end), **options)


def standard_case(name: str) -> dict[str, Any]:
    cases = json.loads((Path(__file__).parents[2] / "tests" / "cases" / "standard.json").read_text())
    return next(case for case in cases if case["name"] == name)


def _standard(name: str, varied: str, atol_share: float) -> StiffSweep:
    spec = standard_case(name)["spec"]
    equations, parameters, initial = (spec["problem"][key] for key in ("equations", "parameters", "initial"))
    written = {parameter: repr(value) for parameter, value in parameters.items()} | {varied: "p"}
    equations = {
        state: re.sub(r"\w+", lambda word: written.get(word[0], word[0]), formula)
        for state, formula in equations.items()
    }
    return _sweep(name, equations, initial, parameters[varied], spec["time"]["end"], atol_share=atol_share)


def _mass_action(reactions: Iterable[str]) -> dict[str, str]:
    """Equations from reactions written as `A B -> C C : rate`."""
    equations: dict[str, str] = defaultdict(str)
    for reaction in reactions:
        used, made, rate = map(str.split, re.split("->|:", reaction))
        for species in dict.fromkeys(used + made):
            change = made.count(species) - used.count(species)
            factors = [str(abs(change))] * (abs(change) > 1) + rate + used
            equations[species] += f" {'+' if change > 0 else '-'} {'*'.join(factors)}" if change else ""
    return {species: formula.removeprefix(" +").strip() for species, formula in equations.items()}


def jacobian_nonzeros(sweep: Sweep) -> int:
    return sum(len(sweep.equations.keys() & re.findall(r"\w+", formula)) for formula in sweep.equations.values())


@cache
def reaction_chain(states: int) -> StiffSweep:
    """Rates over six decades and the initial values repeat along the chain, so a longer one is no harder."""
    reactions = []
    for link in range(states - 1):
        left, right, rate = f"x{link}", f"x{link + 1}", 10.0 ** (3 * link % 7 - 1)
        reactions += [f"{left} {left} -> {left} {right} : {rate}", f"{right} -> {left} : {rate} p"]
    initial = {f"x{index}": 0.5 + index % 3 / 2 for index in range(states)}
    name = f"reaction chain of {states:,} states"
    return _sweep(name, _mass_action(reactions), initial, rate=1, end=10, atol_share=0.1, bandwidth=1)


ROBER = _standard("ROBER", "k1", atol_share=1e-8)
HIRES = _standard("HIRES", "k", atol_share=1e-4)
VDPOL = _standard("VDPOL", "mu", atol_share=1e-3)
STANDARD = (ROBER, HIRES, VDPOL)

OREGONATOR = _sweep(
    "Oregonator",
    {"x": "77.27*(y + x*(1 - p*x - y))", "y": "(z - (1 + x)*y)/77.27", "z": "0.161*(x - z)"},
    {"x": 1, "y": 2, "z": 3},
    rate=8.375e-6,
    end=360,
)
_AIR_POLLUTION = """
    NO2 -> NO O3P : p
    NO O3 -> NO2 : 26.6
    HO2 NO -> NO2 OH : 1.23e4
    HCHO -> HO2 HO2 CO : 8.6e-4
    HCHO -> CO : 8.2e-4
    HCHO OH -> HO2 CO : 1.5e4
    ALD -> MEO2 HO2 CO : 1.3e-4
    ALD OH -> C2O3 : 2.4e4
    C2O3 NO -> NO2 MEO2 CO2 : 1.65e4
    C2O3 NO2 -> PAN : 9e3
    PAN -> C2O3 NO2 : 0.022
    MEO2 NO -> CH3O NO2 : 1.2e4
    CH3O -> HCHO HO2 : 1.88
    NO2 OH -> HNO3 : 1.63e4
    O3P -> O3 : 4.8e6
    O3 -> O1D : 3.5e-4
    O3 -> O3P : 0.0175
    O1D -> OH OH : 1e8
    O1D -> O3P : 4.44e11
    SO2 OH -> SO4 HO2 : 1240
    NO3 -> NO : 2.1
    NO3 -> NO2 O3P : 5.78
    NO2 O3 -> NO3 : 0.0474
    NO3 NO2 -> N2O5 : 1780
    N2O5 -> NO3 NO2 : 3.12
"""
POLLU = _sweep(
    "POLLU",
    _mass_action(_AIR_POLLUTION.strip().splitlines()),
    {"NO": 0.2, "O3": 0.04, "HCHO": 0.1, "CO": 0.3, "ALD": 0.01, "SO2": 0.007},
    rate=0.35,
    end=60,
    atol_share=1e-4,
)

"""Time against error for each solver, drawn into docs/images. The quick size draws into a temporary folder."""

import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.support import Row, best_seconds, contenders, one_core
from benchmarks.support.problems import CLASSICS, Sweep, truth
from benchmarks.support.single import PAPER_SOLVERS, STIFF, pde, stiff
from benchmarks.support.tuning import Measure, Prepare, Solve, attempt, largest_difference

IMAGES = Path(__file__).parents[1] / "docs" / "images"
TOLERANCES = (1e-4, 1e-6, 1e-8, 1e-10)
STYLES = {
    "sask: auto": "o-C0",
    "sask: SASK by tolerance": "s-C1",
    "sask: SASK as in the paper": "D-C3",
    "sask: RK4": "^-C2",
    "heyoka": "v--C4",
    "diffrax Dopri8": "P--C5",
    "SciPy DOP853": "x:k",
    "SciPy LSODA": "+:C7",
    "SciPy Radau": "*:C8",
}

Curve = list[tuple[float, float]]  # (error, seconds)
Panel = dict[str, Curve]


def run(quick: bool) -> Iterator[Row]:
    folder = Path(tempfile.mkdtemp()) if quick else IMAGES
    members, some = (256, slice(1)) if quick else (32_768, slice(None))
    with one_core():
        sweeps = {sweep.name: _sweep_panel(sweep, members) for sweep in CLASSICS[some]}
        singles = {pde(preset).name: _pde_panel(preset) for preset in ("burgers", "kdv")[some]}
        singles |= {stiff(name).name: _stiff_panel(name) for name in list(STIFF)[some]}
    for name, panels, cost in (("sweeps", sweeps, "seconds a member"), ("solves", singles, "seconds")):
        path = folder / f"work-precision-{name}.png"
        _draw(panels, cost, path)
        yield Row(f"work-precision plot of {name}", None, note=str(path) if quick else f"docs/images/{path.name}")


def _curve(prepare: Prepare, measure: Measure, settings: Sequence[float] = TOLERANCES, members: int = 1) -> Curve:
    attempts = [attempt(prepare, setting, measure) for setting in settings]
    sound = [each for each in attempts if each.error < 0.1]
    return [(each.error, best_seconds(each.solve, budget=0.1, at_least=1) / members) for each in sound]


def _sweep_panel(sweep: Sweep, members: int) -> Panel:
    def curve(contender: contenders.Contender, count: int, settings: Sequence[float] = TOLERANCES) -> Curve:
        return _curve(partial(contender, sweep, count), largest_difference(truth(sweep, count)), settings, count)

    panel = {
        "sask: auto": curve(contenders.by_auto, members),
        "sask: SASK by tolerance": curve(contenders.by_sask, members),
        "sask: RK4": curve(contenders.by_rk4, members, (100, 300, 1000, 3000)),
        "SciPy DOP853": curve(contenders.by_scipy, contenders.SCIPY_MEMBERS),
    }
    if contenders.is_installed("heyoka"):
        panel["heyoka"] = curve(partial(contenders.by_heyoka, batch=32), members)
    if contenders.is_installed("diffrax"):
        panel["diffrax Dopri8"] = curve(contenders.by_diffrax, min(members, contenders.DIFFRAX_MEMBERS))
    return panel


def _pde_panel(preset: str) -> Panel:
    case = pde(preset)

    def with_checkpoints(count: float) -> Solve:
        return case.by_sask(PAPER_SOLVERS[preset] | {"checkpoints": int(count), "gamma": 1})

    return {
        "sask: auto": _curve(partial(case.by_tolerance, "auto"), case.error),
        "sask: SASK as in the paper": _curve(with_checkpoints, case.error, (10, 30, 100, 300, 1000)),
        "sask: RK4": _curve(case.by_rk4, case.error, (100, 200, 500, 1500, 4000)),
        **{f"SciPy {method}": _curve(partial(case.by_scipy, method), case.error) for method in ("DOP853", "LSODA")},
    }


def _stiff_panel(name: str) -> Panel:
    case = stiff(name)
    by_scipy = partial(case.by_scipy, with_jacobian=True)
    return {
        "sask: auto": _curve(partial(case.by_tolerance, "auto"), case.error),
        "sask: SASK by tolerance": _curve(partial(case.by_tolerance, "sask"), case.error),
        **{f"SciPy {method}": _curve(partial(by_scipy, method), case.error) for method in ("Radau", "LSODA")},
    }


def _draw(panels: dict[str, Panel], cost: str, path: Path) -> None:
    figure = Figure((max(10, 3 * len(panels)), 3.8), layout="constrained")
    lines = {}
    for axes, (title, panel) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        for label, curve in panel.items():
            if curve:
                (lines[label],) = axes.loglog(*zip(*curve, strict=True), STYLES[label], markersize=5)
        axes.set(title=title, xlabel="largest error at the end")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel(cost)
    labels = [label for label in STYLES if label in lines]
    figure.legend(
        [lines[label] for label in labels], labels, loc="outside lower center", ncols=len(labels), frameon=False
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)

"""A stiff reaction chain by `auto` on one core: against CVODE at equal relative error, and against a longer chain.

Ours is the whole of `sask.solve`, with its reference solves unless the row says otherwise. No compiling is timed.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

import sask
from benchmarks.support import Row, one_core, side_by_side
from benchmarks.support.contenders import by_auto, timed, tuned_on
from benchmarks.support.stiff_peers import CVODE, against
from benchmarks.support.stiff_problems import WANTED_ERRORS, StiffSweep, jacobian_nonzeros, reaction_chain

_WITHOUT_REFERENCE = partial(by_auto, reference="none")


def run(quick: bool) -> Iterator[Row]:
    states, members = (8, 16) if quick else (200, 1024)
    chain = reaction_chain(states)
    ways = (
        (f"a member of {members:,}", by_auto, members, 3),
        ("one solve", by_auto, 1, 3),
        ("one solve without its reference", _WITHOUT_REFERENCE, 1, None),
    )
    with one_core():
        for wanted in WANTED_ERRORS[:1] if quick else WANTED_ERRORS:
            for way, contender, count, target in ways:
                ours = timed("auto", contender, chain, count, wanted=wanted)
                yield against(CVODE, f"{chain.name} to {wanted:.0e}, {way}", ours, chain, wanted, target)
        for count in (1,) if quick else (1, 64):
            yield from _growth(chain, reaction_chain(10 * states), count)


def _growth(short: StiffSweep, long: StiffSweep, members: int) -> Iterator[Row]:
    """Both have the short chain's tolerance, and no reference solves, whose steps are not counted."""
    tolerance = tuned_on(_WITHOUT_REFERENCE, short, members, wanted=WANTED_ERRORS[0]).setting
    specs = [chain.spec(members, chain.tolerances(tolerance)) | {"reference": "none"} for chain in (long, short)]
    results = [sask.solve(spec) for spec in specs]
    if any((result.status != "succeeded").any() for result in results):
        raise ArithmeticError(f"A member of a chain failed at tolerance {tolerance:.1e}")
    steps = np.array([result.members["stats.steps"].mean() for result in results])
    times = np.array(side_by_side(*(partial(sask.solve, spec, workers=1) for spec in specs)))
    costs = times / members / [jacobian_nonzeros(long), jacobian_nonzeros(short)]
    note = f"tolerance {tolerance:.1e}; {steps[0]:.0f} steps against {steps[1]:.0f}"
    for unit, (ours, theirs) in (("a nonzero", costs), ("a nonzero and step", costs / steps)):
        what = f"{long.name}, {'one solve' if members == 1 else f'a member of {members}'}, {unit}"
        yield Row(what, ours, short.name, theirs, at_most=2, note=note)

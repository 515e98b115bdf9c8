"""Stiff sweeps by `auto` on one core, against CVODE and diffsol. Each solver has the loosest tolerance that reaches
the relative error in every state of every member.

Ours is the whole of `sask.solve`, with its check of the spec and its 16 reference solves. No compiling is timed.
"""

import itertools
from collections.abc import Iterator

from benchmarks.support import Row, one_core
from benchmarks.support.contenders import by_auto, timed
from benchmarks.support.stiff_peers import CVODE, DIFFSOL, against
from benchmarks.support.stiff_problems import HIRES, OREGONATOR, POLLU, STANDARD, WANTED_ERRORS


def run(quick: bool) -> Iterator[Row]:
    members = 16 if quick else 1024
    cases = [(HIRES, WANTED_ERRORS[0])] if quick else itertools.product((*STANDARD, OREGONATOR, POLLU), WANTED_ERRORS)
    with one_core():
        for sweep, wanted in cases:
            what = f"{sweep.name} to {wanted:.0e}, a member of {members:,}"
            ours = timed("auto", by_auto, sweep, members, wanted=wanted)
            yield against(CVODE, what, ours, sweep, wanted, at_least=10)
            yield against(DIFFSOL, what, ours, sweep, wanted, at_least=None)

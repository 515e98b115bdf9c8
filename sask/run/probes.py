"""The few solves away from a sparse grid's nodes, on which its polynomial is tested.

They are not members. The service numbers them on from the last member, so that they are cut, resumed and stored as
members are. Only their results are stored, so their number and their places must never change.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sask.formula.evaluate import Array
from sask.run.outcomes import Outcomes
from sask.spec.designs import Axis, Listed, sampling
from sask.spec.plan import Plan

MOST_PROBES = 32


@dataclass(frozen=True, eq=False)
class Probes:
    y: Array  # [probe, time, variable(, point)]
    outcomes: Outcomes


def probe_count(spec: Mapping[str, Any], members: int) -> int:
    """For a plan's spec. They never outnumber the members."""
    return min(MOST_PROBES, members) if spec.get("sweep", {}).get("design") == "sparse_grid" else 0


def probe_plan(plan: Plan) -> Plan:
    """A plan whose members are the probes: a Latin hypercube, as it covers each range evenly."""
    count = probe_count(plan.spec, plan.members)
    axes: dict[str, Axis] = {
        target: Listed(span.quantiles(sampling.latin_hypercube(np.arange(count), axis, 0, count)))
        for axis, (target, span) in enumerate(plan.sweep.ranges.items())
    }
    return replace(plan, sweep=replace(plan.sweep, axes=axes, design="zip", size=count, level=None), reference="none")

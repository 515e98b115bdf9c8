"""Solving a whole spec with no service: in this process's threads, or on the user's own Dask cluster."""

import warnings
from collections.abc import Mapping
from numbers import Integral
from os import PathLike
from typing import TYPE_CHECKING, Any

from sask.errors import SolveWarning
from sask.local.solution import Solution
from sask.local.threads import solve_in_threads
from sask.local.watch import Watch
from sask.results.result import Result, warn_of_trouble
from sask.run.probes import Probes, probe_count, probe_plan
from sask.spec import make_plan
from sask.spec.files import load_spec
from sask.spec.plan import Plan

if TYPE_CHECKING:
    from distributed import Client


def solve(
    spec: Mapping[str, Any] | str | PathLike[str], *, workers: int | None = None, client: "Client | None" = None
) -> Result:
    """Solve a spec, given as a dict or as the path of a JSON, YAML or TOML file.

    It uses up to `workers` threads, by default one for each core that this process may use. With `client`, a
    `distributed.Client`, it runs on that one's cluster instead. The numbers are the same either way.

    A bad spec raises `SpecError`. A member that fails does not raise: it has a status and a message in the result,
    and a `SolveWarning` says so.
    """
    if workers is not None and client is not None:
        raise ValueError("Give `workers` for threads in this process, or `client` for a Dask cluster, but not both.")
    if workers is not None and (isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1):
        raise ValueError(f"`workers` must be a whole number, 1 or more, not {workers!r}. Leave it out for all cores.")
    plan = make_plan(load_spec(spec))
    count, probes = probe_count(plan.spec, plan.members), None

    def solved(part: Plan) -> Solution:
        solution = Solution(part)
        if client is None:
            solve_in_threads(solution, workers, watch)
        else:
            from sask.local.cluster import solve_on_cluster  # imports Dask

            solve_on_cluster(solution, client, plan, watch)
        return solution

    with Watch(plan.members + count, plan.spec.get("time_limit")) as watch:
        members = solved(plan)
        if count:
            probed = solved(probe_plan(plan))
            probes = Probes(probed.y, probed.outcomes())
    if watch.cut_short:
        limit = plan.spec["time_limit"]
        warnings.warn(f"Stopped at the time_limit of {limit:g} s of work. Raise it to finish.", SolveWarning, 2)
    warn_of_trouble(plan, members.parts())
    return Result(plan, members.y, members.outcomes, members.histories, probes)

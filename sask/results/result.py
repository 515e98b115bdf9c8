"""What a solve gives back, whether it ran in this process or on a service."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sask.errors import SolveWarning, heeded
from sask.formula.evaluate import Array, Indices
from sask.model.endings import DOUBTFUL, FIRST_FAILURE, Ending
from sask.results import files, report
from sask.results.report import labelled, tables
from sask.results.report.verdict import checked_rows, verdict
from sask.run.messages import message_of
from sask.run.outcomes import STATUSES, Outcomes
from sask.run.probes import Probes
from sask.spec import restore_plan
from sask.spec.plan import Plan

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

_CAUSES_SHOWN = 3
_VERDICTS: dict[str, Sequence[int]] = {
    "failed": range(FIRST_FAILURE, 256),
    "may be inaccurate": DOUBTFUL,
    "did not finish": [Ending.PENDING],
}
_UNTROUBLED = bytes(ending for ending in range(Ending.FINISHED, FIRST_FAILURE) if ending not in DOUBTFUL)


class Result:
    """The solution of every member of a job, how each ended, and how far to trust it.

    Get one from `sask.solve` or `Job.result`. The constructor is not public.
    """

    def __init__(
        self,
        plan: Plan,
        y: Array,
        outcomes: Callable[[], Outcomes],
        histories: Mapping[int, Array],
        probes: Probes | None,
    ) -> None:
        self._plan = plan
        self._source = report.ArraySource(plan, y, outcomes, histories, probes)

    @property
    def y(self) -> Array:
        """`[member, time, variable]`, then the axes of fields. NaN at times that a member did not reach."""
        return self._source.y

    @cached_property
    def t(self) -> Array:
        """The output times: `[time]`, or `[member, time]` where `time.end` is swept."""
        return self._plan.times(self._indices).copy()

    @property
    def variables(self) -> list[str]:
        """The states, then the observables."""
        return list(self._plan.problem.variables)

    @property
    def x(self) -> Array | None:
        """The grid points of fields, or None for ordinary differential equations."""
        domain = self._plan.problem.domain
        return domain.x if domain else None

    @property
    def grid(self) -> dict[str, Array]:
        """Each coordinate of the fields, with its points. It is empty for ordinary differential equations."""
        domain = self._plan.problem.domain
        return domain.grid if domain else {}

    @property
    def spec(self) -> dict[str, Any]:
        """The spec that was solved, with presets expanded and defaults filled in."""
        return copy.deepcopy(self._plan.spec)

    @cached_property
    def values(self) -> dict[str, NDArray[Any]]:
        """For each swept target, its value in every member."""
        return tables.target_columns(self._plan, self._indices)

    @cached_property
    def status(self) -> NDArray[np.str_]:
        """For each member `succeeded` or `failed`, or `pending` if its job was cancelled first."""
        return np.array(STATUSES)[self._source.outcomes.status]

    @property
    def members(self) -> pandas.DataFrame:
        """A table with one row for each member, and columns such as `values.rho`, `status` and `final.x`."""
        import pandas

        columns = tables.member_columns(self._plan, self._indices, self._source.outcomes)
        flat = {name: column if column.ndim == 1 else list(column) for name, column in columns.items()}
        return pandas.DataFrame(flat).set_index("index")

    def member(self, index: int) -> dict[str, Any]:
        """One member's values, status, message, final state, cost and errors, as plain JSON data."""
        try:
            return report.member_detail(self._source, index)
        except report.RequestError as error:
            raise IndexError(str(error)) from None

    def metrics(self) -> dict[str, Any]:
        """Errors and cost over the members: count, median, worst and which member that is."""
        return report.metrics(self._source)

    def summary(self) -> dict[str, Any]:
        """`count`, `mean`, `sd`, `min`, `max` and `quantiles`, each `[time, variable]`.

        They are over the members that reached each time, or for a sparse grid over its interpolant.
        `measures` has the same for each measure, as it has in `sensitivity` and `predict`.
        """
        return heeded(report.summary(self._source))

    def sensitivity(self) -> dict[str, Any]:
        """A sparse-grid sweep's Sobol indices: `first_order` and `total`, each `[target, time, variable]`."""
        return heeded(report.sensitivity(self._source))

    def predict(self, values: Mapping[str, ArrayLike]) -> dict[str, Any]:
        """A sparse-grid sweep's `y` and its `error_estimate` at other values of the targets, without solving."""
        return heeded(report.predict(self._source, values))

    def spectrum(self, member: int = 0, time: int = 0) -> dict[str, Any]:
        """Koopman `eigenvalues`, `modes`, `eigenfunctions`, `grid` and `condition` at an output time's index."""
        return heeded(report.spectrum(self._source, member, time))

    def to_xarray(self) -> xarray.Dataset:
        """One array for each variable over `member` and `t` (and `x`), with the swept targets as coordinates.

        Each measure is an array over `member`.
        """
        import xarray

        selection, outcomes = report.Selection.parse(self._plan), self._source.outcomes
        arrays = labelled.labelled_arrays(selection, selection.members, self.y, outcomes.status, outcomes.measures)
        return xarray.Dataset(
            {array.name: (array.axes, array.values) for array in arrays if not array.is_coordinate},
            {array.name: (array.axes, array.values) for array in arrays if array.is_coordinate},
            labelled.attributes(self._plan),
        )

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each member and time (and point), with a column for each swept target and each variable."""
        import pandas

        return pandas.DataFrame(tables.solution_columns(report.Selection.parse(self._plan), self._indices, self.y))

    def plot(
        self,
        kind: str | None = None,
        *,
        variables: str | Sequence[str] | None = None,
        member: int | None = None,
        time: int | None = None,
    ) -> Figure:
        """A Matplotlib figure of the result. Without `kind`, it is the one that suits the job best.

        The kinds are trajectory, phase, field, band, response, error, cost, spectrum, grid and sensitivity.
        For band, response and sensitivity, `variables` may name measures too.
        `member` and `time` are indices, for the kinds that show one member or one output time.
        """
        from sask.results.plots import draw

        return draw(self._source, kind, variables=variables, member=member, time=time)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the solution (.json .npy .npz .csv .nc), the table of members (.parquet) or a plot (.png .svg)."""
        files.save(self._source, Path(path))

    def __reduce__(self) -> tuple[Any, ...]:
        # A plan's formulas are compared by identity, so a copy of one is planned afresh.
        return _restored, (
            self._plan.spec,
            self.y,
            self._source.outcomes,
            self._source.histories,
            self._source.probes(),
        )

    def __repr__(self) -> str:
        from sask.results.report.overview import overview

        return overview(self._source)

    @property
    def _indices(self) -> Indices:
        return np.arange(self._plan.members)


def _restored(
    spec: dict[str, Any], y: Array, outcomes: Outcomes, histories: Mapping[int, Array], probes: Probes | None = None
) -> Result:
    return Result(restore_plan(spec), y, lambda: outcomes, histories, probes)


def warn_of_trouble(plan: Plan, parts: Sequence[Outcomes], stacklevel: int = 3) -> None:
    """Issue one SolveWarning if members failed, are unfinished or should not be trusted.

    The default `stacklevel` points at whoever called this function's caller.
    """
    # Every solve passes here, and on a few members NumPy takes far longer than bytes do.
    endings = b"".join(part.ending.tobytes() for part in parts)
    if not (troubled := endings.translate(None, _UNTROUBLED)):
        return
    outcomes, causes, lines = Outcomes.concatenate(parts), sorted(set(troubled)), []
    for state, group in _VERDICTS.items():
        if found := [cause for cause in causes if cause in group]:
            lines.append(f"{sum(map(troubled.count, found)):,} of {len(endings):,} members {state}.")
            for index in map(endings.index, found[:_CAUSES_SHOWN]):
                if message := message_of(plan, outcomes, index):
                    lines.append(f"Member {tables.member_label(plan, index)}: {message}")
    if any(cause in DOUBTFUL for cause in causes):
        succeeded = np.count_nonzero(outcomes.status == STATUSES.index("succeeded"))
        checked = checked_rows(outcomes)
        if 0 < len(checked) < succeeded and (
            message := verdict(plan, checked, int(succeeded), outcomes.__getitem__)["message"]
        ):
            lines.append(message)
    warnings.warn(" ".join(lines), SolveWarning, stacklevel=stacklevel)

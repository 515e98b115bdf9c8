"""Compares some members of a range with their reference solves, as they end."""

import numpy as np

from sask.formula.evaluate import Array, Indices
from sask.model.endings import FIRST_FAILURE, Ending
from sask.run.accuracy import Comparison, judge
from sask.run.members import Members
from sask.run.reference import BREAKDOWNS, solve_references
from sask.run.slices import Resume, positions
from sask.stepping.batch import Batch, Stage
from sask.stepping.options import Solver

# A member's outputs travel in the resume state until its reference solve. Past this size only its end is checked.
_LONGEST_HISTORY = 8 << 20
_CHECKED_AT_ONCE = 16
_INACCURATE = {Ending.FINISHED: Ending.INACCURATE, Ending.STOPPED: Ending.STOPPED_INACCURATE}


class Checks:
    """It takes its own entries out of `resume`. A member in `awaited` counts as pending, though it may have ended."""

    def __init__(self, members: Members, batch: Batch, resume: Resume | None) -> None:
        self._plan, self._members, self._progress, self._y = members.plan, members, batch.progress, batch.y
        self._keeps_history = self._plan.member_bytes <= _LONGEST_HISTORY
        self.histories: dict[int, Array] = {}
        if resume is None:
            start = int(members.indices[0])
            self.errors = np.full((members.count, 2), np.nan)
            self.awaited = self._plan.referenced(start, start + members.count) - start
        else:
            self.errors, self.awaited = resume.pop("reference_error"), resume.pop("unchecked")
            self._y[self._kept_positions()] = resume.pop("kept")

    def resume(self) -> Resume:
        return {"reference_error": self.errors, "unchecked": self.awaited, "kept": self._y[self._kept_positions()]}

    def work(self) -> bool:
        """Make the reference solves of some members that have ended, once they fill the lanes. False if none is due."""
        ending, unchecked = self._progress.ending, self.awaited
        if not len(unchecked):
            return False
        fitting = min(max(_LONGEST_HISTORY // self._plan.member_bytes, 1), _CHECKED_AT_ONCE)
        most = 1 if self._plan.problem.domain else fitting
        if not ending[unchecked[:most]].all():
            return False
        taken, self.awaited = unchecked[:most], unchecked[most:]
        taken = taken[ending[taken] < FIRST_FAILURE]
        for solver, rows in self._plan.sweep.solvers(self._members.indices[taken]) if len(taken) else ():
            self._compare(solver, taken[rows])
        return True

    def _compare(self, solver: Solver, rows: Indices) -> None:
        progress, states = self._progress, len(self._plan.problem.states)
        is_stiff = ((progress.stage[rows] >= Stage.WAS_STIFF.value) | (solver.method == "implicit")) & (
            not self._plan.problem.domain
        )
        indices = self._members.indices[rows]
        truth = solve_references(self._plan, solver, indices, progress.elapsed[rows], is_stiff, self._keeps_history)
        comparisons = {}
        for place, (row, verdict) in enumerate(zip(rows.tolist(), truth.progress.ending.tolist(), strict=True)):
            if verdict == Ending.FINISHED:
                reached = min(progress.next_output[row], truth.progress.next_output[place])
                values, truths = (
                    np.append(y[:reached, :states], end).reshape(reached + 1, -1)
                    for y, end in ((self._y[row], progress.state[row]), (truth.y[place], truth.progress.state[place]))
                )
                comparisons[row] = Comparison(solver, self._members.initial[row].ravel(), values, truths)
            elif verdict in BREAKDOWNS and progress.ending[row] == Ending.FINISHED:
                # Fixed steps can jump a singularity, and any method can end on one.
                progress.ending[row] = Ending.PAST_BREAKDOWN
        for row, (errors, far_off) in zip(comparisons, judge(list(comparisons.values())), strict=True):
            self.errors[row] = errors[-1]
            if self._keeps_history:
                history = self.histories[int(self._members.indices[row])] = np.full((self._plan.time.count, 2), np.nan)
                history[: len(errors) - 1] = errors[:-1]
            if far_off:
                progress.ending[row] = _INACCURATE.get(progress.ending[row], progress.ending[row])

    def _kept_positions(self) -> tuple[Indices, Indices]:
        """The outputs so far of the members whose reference solve is still to come."""
        rows = self.awaited[: None if self._keeps_history else 0]
        members, columns = positions(np.zeros_like(rows), self._progress.next_output[rows])
        return rows[members], columns

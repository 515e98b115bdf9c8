"""Compares some members of a range with their reference solves, as they end."""

import numpy as np

from sask.formula.evaluate import Array, Indices
from sask.model.endings import FIRST_FAILURE, Ending
from sask.run.accuracy import has_stray_state, judge
from sask.run.members import Members
from sask.run.reference import BREAKDOWNS, solve_references
from sask.run.scouting import solve_again, suspects_among
from sask.run.slices import Resume, positions
from sask.run.space import free_values, measure_by_finer_grid
from sask.stepping.batch import Batch, Stage
from sask.stepping.options import Solver

# A member's outputs travel in the resume state until its reference solve. Past this size only its end is checked.
_LONGEST_HISTORY = 8 << 20
_CHECKED_AT_ONCE = 16
_INACCURATE = {
    Ending.FINISHED: Ending.INACCURATE,
    Ending.LEFT_BOX_HARMLESSLY: Ending.INACCURATE,
    Ending.STOPPED: Ending.STOPPED_INACCURATE,
}


class Checks:
    """It takes its own entries out of `resume`. A member in `awaited` counts as pending, though it may have ended."""

    def __init__(self, members: Members, batch: Batch, resume: Resume | None) -> None:
        self._plan, self._members, self._progress, self._y = members.plan, members, batch.progress, batch.y
        self._keeps_history = self._plan.member_bytes <= _LONGEST_HISTORY
        self._is_resumed = resume is not None
        self.histories: dict[int, Array] = {}
        if resume is None:
            start = int(members.indices[0])
            self.errors = np.full((members.count, 2), np.nan)
            self.awaited = self._plan.referenced(start, start + members.count) - start
        else:
            self.errors, self.awaited = resume.pop("reference_error"), resume.pop("unchecked")
            self._y[self._kept_positions()] = resume.pop("kept")
        self._awaits_suspects = bool(self._plan.suspects)

    @property
    def is_done(self) -> bool:
        return not (len(self.awaited) or self._awaits_suspects)

    def resume(self) -> Resume:
        return {"reference_error": self.errors, "unchecked": self.awaited, "kept": self._y[self._kept_positions()]}

    def work(self) -> bool:
        """Make the reference solves of some members that have ended, once they fill the lanes. False if none is due."""
        if self.is_done:
            return False
        ending = self._progress.ending
        if self._awaits_suspects:
            if not ending.all():
                return False
            taken = np.concatenate([self.awaited, self._find_suspects()])
            self.awaited, self._awaits_suspects = self.awaited[:0], False
        else:
            fitting = min(max(_LONGEST_HISTORY // self._plan.member_bytes, 1), _CHECKED_AT_ONCE)
            taken = self.awaited[: 1 if self._plan.problem.domain else fitting]
            if not ending[taken].all():
                return False
            self.awaited = self.awaited[len(taken) :]
        taken = taken[ending[taken] < FIRST_FAILURE]
        for solver, rows in self._plan.sweep.solvers(self._members.indices[taken]) if len(taken) else ():
            self._compare(solver, taken[rows])
        return True

    def _find_suspects(self) -> Indices:
        rows = suspects_among(self._members, self._progress)
        if self._is_resumed and len(rows):
            # Their earlier outputs went with earlier slices.
            states = len(self._plan.problem.states)
            self._y[rows, :, :states] = solve_again(self._plan, self._members.indices[rows]).y[:, :, :states]
        return rows

    def _compare(self, solver: Solver, rows: Indices) -> None:
        plan, progress = self._plan, self._progress
        is_stiff = (progress.stage[rows] >= Stage.WAS_STIFF.value) | (solver.method == "implicit")
        if plan.problem.domain:
            is_stiff[:] = bool(plan.problem.conditions)  # Chebyshev's points crowd at the walls
        indices = self._members.indices[rows]
        truth = solve_references(plan, solver, indices, progress.elapsed[rows], is_stiff, self._keeps_history)
        verdicts, endings = truth.progress.ending.tolist(), progress.ending[rows].tolist()
        values, truths = (
            _with_end(y[:, : truth.y.shape[1], : len(plan.problem.states)], end)
            for y, end in ((self._y[rows], progress.state[rows]), (truth.y, truth.progress.state))
        )
        values, truths = (free_values(plan, each) for each in (values, truths))
        reached = np.minimum(progress.next_output[rows], truth.progress.next_output)
        is_known = np.arange(values.shape[1]) < reached[:, None]
        is_known[:, -1] = True
        is_known &= truth.progress.ending[:, None] == Ending.FINISHED.value
        has_slid = progress.stage[rows] & Stage.CAREFUL.value > 0
        errors, are_off = judge(solver, self._members.initial[rows], values, truths, is_known, has_slid)
        if not plan.problem.domain:
            are_off |= has_stray_state(solver, values, truths, is_known)
        self.errors[rows] = errors[:, -1]
        for place, row in enumerate(rows.tolist() if plan.problem.domain else ()):
            last = truth.progress.state[place] if verdicts[place] == Ending.FINISHED else None
            measure_by_finer_grid(self._members, progress, row, solver, last)
        for place, (verdict, ending, is_off) in enumerate(zip(verdicts, endings, are_off.tolist(), strict=True)):
            if verdict == Ending.FINISHED and self._keeps_history:
                self.histories[int(indices[place])] = errors[place, :-1]
            if is_off:
                progress.ending[rows[place]] = _INACCURATE.get(ending, ending)
            elif verdict in BREAKDOWNS and ending == Ending.FINISHED:
                # Fixed steps can jump a singularity, and any method can end on one.
                progress.ending[rows[place]] = Ending.PAST_BREAKDOWN

    def _kept_positions(self) -> tuple[Indices, Indices]:
        """The outputs so far of the members whose reference solve is still to come."""
        rows = self.awaited[: None if self._keeps_history else 0]
        members, columns = positions(np.zeros_like(rows), self._progress.next_output[rows])
        return rows[members], columns


def _with_end(y: Array, end: Array) -> Array:
    """`[member, time, unknown]`, with the last state as one more time."""
    return np.concatenate([y.reshape(len(y), y.shape[1], end.shape[1]), end[:, None]], axis=1)

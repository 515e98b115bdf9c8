"""The work on one range of a plan's members: stepping them, then measuring their errors."""

from functools import cached_property
from time import perf_counter

import numpy as np

from sask.formula.evaluate import Array, Indices
from sask.model.compiled import compile_problem
from sask.native.jit import working_clock
from sask.run.accuracy import Comparison, exact_errors, judge
from sask.run.members import Members
from sask.run.outcomes import FIRST_FAILURE, Ending, Outcomes
from sask.run.reference import BreakdownError, Reference
from sask.run.slices import Resume, positions
from sask.solvers.batch import (
    CONTROLS,
    ELAPSED,
    EVALUATIONS,
    FINISHED,
    NEXT_OUTPUT,
    OUTPUTS,
    PENDING,
    STEPS,
    UPDATES,
    WORK,
)
from sask.solvers.loading import make_batch
from sask.solvers.methods import Stepper, method_codes, stepper_for
from sask.spec.plan import Plan

_MOST_WORK = 1e8  # between returns to Python, where the clock is read and Ctrl-C is heard
_WORK_PER_SECOND = 1e9
# A member's outputs travel in the resume state until its reference solve. Past this size only its end is checked.
_LONGEST_HISTORY = 8 << 20
_INACCURATE = {Ending.FINISHED: Ending.INACCURATE, Ending.STOPPED: Ending.STOPPED_INACCURATE}


class Run:
    """It writes `y[member, time]` at the outputs that it reaches, and leaves the rest as it is."""

    def __init__(self, plan: Plan, start: int, stop: int, y: Array, resume: Resume | None = None) -> None:
        self.plan, self.start, self.y = plan, start, y
        self.histories: dict[int, Array] = {}
        indices = np.arange(start, stop)
        self._members = Members(plan, indices)
        self._model = compile_problem(plan.problem)
        self._groups = plan.sweep.solvers(indices)
        self._group = 0
        self._stepper: Stepper | None = None
        self._keeps_history = plan.member_bytes <= _LONGEST_HISTORY
        self._held = held = {name: array.copy() for name, array in resume.items()} if resume else self._fresh()
        self._batch = make_batch(
            self._model, self._members, held["state"], held["control"], held["ending"], y, bool(resume)
        )
        self.first_output = self.next_output if resume else np.zeros(len(indices), np.int64)
        self._evaluations = held["control"][:, EVALUATIONS].copy() if resume else np.zeros(len(indices))
        self._going = held["ending"] == PENDING
        if resume and len(kept := held.pop("kept")):
            y[self._kept_positions()] = kept

    def _fresh(self) -> Resume:
        count = self._members.count
        return {
            "state": self._members.initial.reshape(count, -1).copy(),
            "control": np.zeros((count, CONTROLS)),
            "ending": np.zeros(count, np.int64),
            "memory": np.zeros(0),
            "seconds": np.zeros(count),
            "exact_error": np.full((count, 2), np.nan),
            "reference_error": np.full((count, 2), np.nan),
            "unchecked": self.plan.referenced(self.start, self.start + count) - self.start,
        }

    @property
    def next_output(self) -> Indices:
        return self._batch.control[:, NEXT_OUTPUT].astype(np.int64)

    @property
    def progress(self) -> float:
        batch = self._batch
        covered = batch.control[:, ELAPSED] / np.maximum(np.abs(batch.span), np.finfo(np.float64).tiny)
        return float(np.where(batch.ending == PENDING, covered, 1.0).mean())

    def work(self, seconds: float = np.inf, outputs: float = np.inf) -> bool:
        """Go on until about this much time has passed or this many outputs are made. True once all is done."""
        deadline, batch = perf_counter() + seconds, self._batch
        batch.allowance[OUTPUTS], work = max(outputs, 1), min(seconds * _WORK_PER_SECOND, _MOST_WORK)
        while not (done := not self._check(deadline) and not self._step(work)):
            if perf_counter() >= deadline or batch.allowance[OUTPUTS] <= 0:
                done = not len(self._held["unchecked"]) and bool(batch.ending.all())
                break
        problem = self.plan.problem
        if problem.observables:
            rows, columns = positions(self.first_output, self.next_output - self.first_output)
            times = np.broadcast_to(self.plan.times(self._members.indices), self.y.shape[:2])[rows, columns]
            states = self.y[rows, columns, : len(problem.states)]
            self.y[rows, columns] = self._members.with_observables(rows, times, states)
        return done

    def _step(self, work: float) -> bool:
        """Give one allowance to the first solver that has members left. False if none has."""
        batch, held = self._batch, self._held
        while self._group < len(self._groups):
            solver, rows = self._groups[self._group]
            pending = batch.ending == PENDING
            if len(queue := rows[pending[rows] if len(self._groups) > 1 else pending]):
                break
            self._group, self._stepper = self._group + 1, None
        else:
            return False
        stepper = self._stepper = self._stepper or stepper_for(self._model, solver, len(rows))
        if len(held["memory"]) != stepper.memory_size:
            held["memory"] = np.zeros(stepper.memory_size)
        batch.allowance[WORK] = max(work, 1)
        began = working_clock()
        stepper.advance(batch, queue, held["memory"])
        # Members share the vector lanes, so each is charged by its part of the evaluations.
        spent, counts = max(working_clock() - began, 0), batch.control[:, EVALUATIONS].copy()
        fresh, self._evaluations = counts - self._evaluations, counts
        held["seconds"] += fresh * (spent / max(fresh.sum(), 1))
        return True

    @cached_property
    def _reference(self) -> Reference:
        return Reference(self._model, self._batch)

    def _check(self, deadline: float) -> bool:
        """Make the reference solves of members that have ended, as time allows. False if none waits for one."""
        ending, unchecked = self._batch.ending, self._held["unchecked"]
        comparisons: dict[int, Comparison] = {}
        taken = held_bytes = 0
        while taken < len(unchecked) and ending[row := int(unchecked[taken])]:
            taken += 1
            if ending[row] < FIRST_FAILURE and (comparison := self._compare(row)):
                comparisons[row] = comparison
                held_bytes += comparison.truth.nbytes
            if perf_counter() >= deadline or held_bytes > _LONGEST_HISTORY:
                break
        self._held["unchecked"] = unchecked[taken:]
        for row, (errors, far_off) in zip(comparisons, judge(list(comparisons.values())), strict=True):
            self._held["reference_error"][row] = errors[-1]
            if self._keeps_history:
                history = self.histories[self.start + row] = np.full((self.plan.time.count, 2), np.nan)
                history[: len(errors) - 1] = errors[:-1]
            if far_off:
                ending[row] = _INACCURATE.get(ending[row], ending[row])
        return taken > 0

    def _compare(self, row: int) -> Comparison | None:
        batch, model, groups = self._batch, self._model, self._groups
        ((solver, _),) = groups if len(groups) == 1 else self.plan.sweep.solvers(self._members.indices[[row]])
        reached = int(batch.control[row, NEXT_OUTPUT]) if self._keeps_history else 0
        marks, values = np.empty(reached + 1), np.empty((reached + 1, model.size))
        marks[:-1] = batch.marks[:reached] * (abs(batch.span[row]) if batch.relative_marks else 1)
        values[:-1] = self.y[row, :reached, : model.states].reshape(reached, model.size)
        marks[-1], values[-1] = batch.control[row, ELAPSED], batch.state[row]
        initial = self._members.initial[row].ravel()
        try:
            truth = self._reference.solve(row, initial, model.by_unknown(solver.atol), marks)
        except BreakdownError:
            # Fixed steps can jump a singularity, and any method can end on one.
            if batch.ending[row] == Ending.FINISHED:
                batch.ending[row] = Ending.PAST_BREAKDOWN
            return None
        return None if truth is None else Comparison(solver, initial, values, truth)

    def measure_exact_errors(self) -> None:
        """Of the members that have ended in this run."""
        if self.plan.problem.exact and len(ended := np.flatnonzero(self._going & (self._batch.ending > 0))):
            errors = exact_errors(self._members, ended, self._last_times()[ended], self._last_states()[ended])
            self._held["exact_error"][ended] = errors

    def _last_times(self) -> Array:
        batch = self._batch
        if (batch.ending == FINISHED).all():
            return self._members.ends
        elapsed = batch.control[:, ELAPSED]
        return np.where(
            elapsed == np.abs(batch.span), self._members.ends, batch.start + np.copysign(elapsed, batch.span)
        )

    def _last_states(self) -> Array:
        return self._batch.state.reshape(self._members.count, self._model.states, *self.plan.problem.point_shape)

    def outcomes(self) -> Outcomes:
        batch, held = self._batch, self._held
        t, final = self._last_times(), self._last_states()
        ending, method = batch.ending.astype(np.uint8), np.empty(len(t), np.uint8)
        ending[held["unchecked"]] = Ending.PENDING
        for solver, rows in self._groups:
            part = rows if len(self._groups) > 1 else slice(None)
            method[part] = method_codes(self._model, solver, batch, part)
        return Outcomes(
            ending=ending,
            method=method,
            t=t,
            final=self._members.with_observables(slice(None), t, final) if self.plan.problem.observables else final,
            steps=batch.control[:, STEPS].astype(np.int64),
            updates=batch.control[:, UPDATES].astype(np.int64),
            rhs_evaluations=self._evaluations.astype(np.int64),
            seconds=held["seconds"],
            exact_error=held["exact_error"],
            reference_error=held["reference_error"],
        )

    def resume(self) -> Resume:
        return self._held | {"kept": self.y[self._kept_positions()]}

    def _kept_positions(self) -> tuple[Indices, Indices]:
        """The outputs so far of the members whose reference solve is still to come."""
        rows = self._held["unchecked"][: None if self._keeps_history else 0]
        members, columns = positions(np.zeros_like(rows), self.next_output[rows])
        return rows[members], columns

"""The work on one range of a plan's members: stepping them, then measuring their errors."""

from functools import cached_property
from time import perf_counter

import numpy as np

from sask.accuracy import exact_errors, is_far_off, norms
from sask.formula.evaluate import Array
from sask.members import Members
from sask.model.compiled import compile_problem
from sask.native.jit import working_clock
from sask.outcomes import FIRST_FAILURE, Ending, Outcomes
from sask.plan import Indices, Plan, Solver
from sask.reference import Reference
from sask.slices import Resume, positions
from sask.solvers.batch import CONTROLS, ELAPSED, EVALUATIONS, NEXT_OUTPUT, OUTPUTS, STEPS, UPDATES, WORK
from sask.solvers.loading import make_batch
from sask.solvers.methods import method_codes, stepper_for

_MOST_WORK = 1e8  # between returns to Python, where the clock is read and Ctrl-C is heard
_WORK_PER_SECOND = 1e9
# A member's outputs travel in the resume state until its reference solve. Past this size only its end is checked.
_LONGEST_HISTORY = 8 << 20
_UNCHECKED = (Ending.FINISHED, Ending.STOPPED)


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
        self._keeps_history = plan.member_bytes <= _LONGEST_HISTORY
        self._held = held = {name: array.copy() for name, array in resume.items()} if resume else self._fresh()
        self._batch = make_batch(self._model, self._members, held["state"], held["control"], held["ending"], y)
        self.first_output = self.next_output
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
        return float(np.where(batch.ending == Ending.PENDING, covered, 1.0).mean())

    def work(self, seconds: float = np.inf, outputs: float = np.inf) -> bool:
        """Go on until about this much time has passed or this many outputs are made. True once all is done."""
        deadline, batch = perf_counter() + seconds, self._batch
        batch.allowance[OUTPUTS] = max(outputs, 1)
        going = batch.ending == Ending.PENDING
        while not (done := not self._check_one() and not self._step(min(seconds * _WORK_PER_SECOND, _MOST_WORK))):
            if perf_counter() >= deadline or batch.allowance[OUTPUTS] <= 0:
                done = not len(self._held["unchecked"]) and bool(batch.ending.all())
                break
        problem = self.plan.problem
        if problem.observables:
            rows, columns = positions(self.first_output, self.next_output - self.first_output)
            times = np.broadcast_to(self.plan.times(self._members.indices), self.y.shape[:2])[rows, columns]
            states = self.y[rows, columns, : len(problem.states)]
            self.y[rows, columns] = self._members.with_observables(rows, times, states)
        if problem.exact and len(ended := np.flatnonzero(going & (batch.ending != Ending.PENDING))):
            errors = exact_errors(self._members, ended, self._last_times()[ended], self._last_states()[ended])
            self._held["exact_error"][ended] = errors
        return done

    def _step(self, work: float) -> bool:
        """Give one allowance to the first solver that has members left. False if none has."""
        batch, held = self._batch, self._held
        while self._group < len(self._groups):
            solver, rows = self._groups[self._group]
            if len(queue := rows[batch.ending[rows] == Ending.PENDING].astype(np.int64, copy=False)):
                break
            self._group += 1
        else:
            return False
        stepper = stepper_for(self._model, solver, len(rows))
        if len(held["memory"]) != stepper.memory_size:
            held["memory"] = np.zeros(stepper.memory_size)
        batch.allowance[WORK] = max(work, 1)
        evaluations, began = batch.control[:, EVALUATIONS].copy(), working_clock()
        stepper.advance(batch, queue, held["memory"])
        # Members share the vector lanes, so each is charged by its part of the evaluations.
        spent, evaluations = max(working_clock() - began, 0), batch.control[:, EVALUATIONS] - evaluations
        held["seconds"] += evaluations * (spent / max(evaluations.sum(), 1))
        return True

    @cached_property
    def _reference(self) -> Reference:
        return Reference(self._model, self._batch)

    def _check_one(self) -> bool:
        """Make the reference solve of one member that has ended. False if none waits for it."""
        batch, unchecked = self._batch, self._held["unchecked"]
        if not len(unchecked) or not batch.ending[unchecked[0]]:
            return False
        row, self._held["unchecked"] = int(unchecked[0]), unchecked[1:]
        if batch.ending[row] < FIRST_FAILURE:
            ((solver, _),) = (
                self._groups if len(self._groups) == 1 else self.plan.sweep.solvers(self._members.indices[[row]])
            )
            self._check(row, solver)
        return True

    def _check(self, row: int, solver: Solver) -> None:
        batch, model = self._batch, self._model
        reached = int(batch.control[row, NEXT_OUTPUT]) if self._keeps_history else 0
        marks = batch.marks[:reached] * (abs(batch.span[row]) if batch.relative_marks else 1)
        initial = self._members.initial[row].ravel()
        marks = np.append(marks, batch.control[row, ELAPSED])
        truth = self._reference.solve(row, initial, model.by_unknown(solver.atol), marks)
        if truth is None:
            return
        outputs = self.y[row, :reached, : model.states].reshape(reached, model.size)
        errors = norms(np.concatenate([outputs, batch.state[row : row + 1]]), truth)
        self._held["reference_error"][row] = errors[-1]
        if self._keeps_history:
            history = self.histories[self.start + row] = np.full((self.plan.time.count, 2), np.nan)
            history[:reached] = errors[:-1]
        size = max(np.abs(truth).max(), np.abs(initial).max())
        if batch.ending[row] in _UNCHECKED and is_far_off(solver, errors[:, 1].max(), size):
            stopped = batch.ending[row] == Ending.STOPPED
            batch.ending[row] = Ending.STOPPED_INACCURATE if stopped else Ending.INACCURATE

    def _last_times(self) -> Array:
        batch = self._batch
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
            method[rows] = method_codes(self._model, solver, batch, rows)
        return Outcomes(
            ending=ending,
            method=method,
            t=t,
            final=self._members.with_observables(slice(None), t, final) if self.plan.problem.observables else final,
            steps=batch.control[:, STEPS].astype(np.int64),
            updates=batch.control[:, UPDATES].astype(np.int64),
            rhs_evaluations=batch.control[:, EVALUATIONS].astype(np.int64),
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

"""The work on one range of a plan's members: stepping them, then measuring their errors."""

from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from sask.compiler.clock import working_clock
from sask.formula.evaluate import Array, Indices
from sask.methods import REGISTRY, form_of
from sask.model.endings import FIRST_FAILURE, Ending
from sask.run.accuracy import exact_errors
from sask.run.checks import Checks
from sask.run.loading import dynamics_of, new_batch
from sask.run.members import Members
from sask.run.outcomes import METHODS, Outcomes
from sask.run.reports import Reports
from sask.run.slices import Resume, positions
from sask.run.space import judge_grids
from sask.spec.plan import Plan
from sask.stepping.batch import PROGRESS, Progress, Stage
from sask.stepping.course import Course
from sask.stepping.method import Scheme
from sask.stepping.options import Solver
from sask.stepping.resolution import TAIL_NORMS

_MOST_WORK = 1e8  # between returns to Python, where the clock is read and Ctrl-C is heard
_WORK_PER_SECOND = 1e9


class Run:
    """It writes `y[member, time]` at the outputs that it reaches, and leaves the rest as it is."""

    def __init__(self, plan: Plan, start: int, stop: int, y: Array, resume: Resume | None = None) -> None:
        self.plan, self.start, self.y = plan, start, y
        self._members = Members(plan, np.arange(start, stop))
        self._groups = plan.sweep.solvers(self._members.indices)
        self._group = 0
        self._schemes: dict[int, tuple[Scheme, ...]] = {}
        self._current: Course | None = None
        self._held = held = {name: array.copy() for name, array in resume.items()} if resume else self._fresh()
        self._batch = batch = new_batch(self._members, y, Progress(*map(held.pop, PROGRESS)) if resume else None)
        self._progress = progress = batch.progress
        self.first_output, self._evaluations = progress.next_output.copy(), progress.evaluations.copy()
        self._going = progress.ending == Ending.PENDING.value
        if resume:
            batch.records = np.empty((len(y), held["records"].shape[1]))
            batch.records[batch.parked] = held.pop("records")
        self._checks = Checks(self._members, batch, held if resume else None)
        self.histories = self._checks.histories

    def _fresh(self) -> Resume:
        count = self._members.count
        return {
            "seconds": np.zeros(count),
            "exact_error": np.full((count, 2), np.nan),
        }

    @property
    def next_output(self) -> Indices:
        return self._progress.next_output

    @property
    def progress(self) -> float:
        covered = self._progress.elapsed / np.maximum(np.abs(self._batch.span), np.finfo(np.float64).tiny)
        return float(np.where(self._progress.ending == Ending.PENDING.value, covered, 1.0).mean())

    def work(self, seconds: float = np.inf, outputs: float = np.inf) -> bool:
        """Go on until about this much time has passed or this many outputs are made. True once all is done."""
        deadline, work = perf_counter() + seconds, min(seconds * _WORK_PER_SECOND, _MOST_WORK)
        allowance = np.array([min(max(outputs, 1), 2**62)], np.int64)
        while not (done := not self._checks.work() and not self._step(work, allowance)):
            if perf_counter() >= deadline or allowance[0] <= 0:
                done = self._checks.is_done and bool(self._progress.ending.all())
                break
        problem = self.plan.problem
        if problem.has_derived_values:
            rows, columns = positions(self.first_output, self.next_output - self.first_output)
            times = np.broadcast_to(self.plan.times(self._members.indices), self.y.shape[:2])[rows, columns]
            states = self.y[rows, columns, : len(problem.states)]
            self.y[rows, columns] = self._members.with_observables(
                rows, times, states, self._batch.noted[rows, columns]
            )
        return done

    def _course(self, solver: Solver, rows: Indices) -> Course:
        choose = REGISTRY[form_of(solver.method, solver.checkpoints is not None)].choose
        return Course(dynamics_of(self.plan), solver, choose, self._batch, rows, self._members.constants)

    def _step(self, work: float, allowance: Indices) -> bool:
        """Give one allowance to the first solver that has members left. False if none has."""
        while self._group < len(self._groups):
            self._current = self._current or self._course(*self._groups[self._group])
            self._schemes[self._group] = self._current.schemes
            began = working_clock()
            if self._current.advance(work, allowance):
                # Members share the vector lanes, so each is charged by its part of the evaluations.
                spent, counts = max(working_clock() - began, 0), self._progress.evaluations.copy()
                fresh, self._evaluations = counts - self._evaluations, counts
                self._held["seconds"] += fresh * (spent / max(fresh.sum(), 1))
                return True
            self._group, self._current = self._group + 1, None
        return False

    def measure_exact_errors(self) -> None:
        """Of the members that have ended in this run."""
        if self.plan.problem.exact and len(ended := np.flatnonzero(self._going & (self._progress.ending > 0))):
            t, final = self._last_times()[ended], self._last_states()[ended]
            if self.plan.problem.conditions:  # the solver does not keep the values at the walls
                settable = Reports(self.plan.problem, self._progress.reported).settable[ended]
                final = self._members.with_observables(ended, t, final, settable)
            self._held["exact_error"][ended] = exact_errors(self._members, ended, t, final)

    def _last_times(self) -> Array:
        batch, elapsed = self._batch, self._progress.elapsed
        if (self._progress.ending == Ending.FINISHED.value).all():
            return self._members.ends
        return np.where(
            elapsed == np.abs(batch.span), self._members.ends, batch.start + np.copysign(elapsed, batch.span)
        )

    def _last_states(self) -> Array:
        return self._progress.state.reshape(self._members.initial.shape)

    def _methods(self) -> NDArray[np.uint8]:
        """Which schemes computed each member, as an index into METHODS."""
        method = np.empty(self._members.count, np.uint8)
        for group, (solver, rows) in enumerate(self._groups):
            schemes = self._schemes.get(group) or self._course(solver, rows).schemes
            names = [scheme.method.name or solver.method for scheme in schemes] or [solver.method]
            first, both = (np.uint8(METHODS.index(name)) for name in (names[0], "+".join(dict.fromkeys(names))))
            part = rows if len(self._groups) > 1 else slice(None)
            method[part] = np.where(self._progress.stage[part] >= Stage.WAS_STIFF.value, both, first)
        return method

    def outcomes(self) -> Outcomes:
        progress, held = self._progress, self._held
        t, final, ending = self._last_times(), self._last_states(), progress.ending.copy()
        reports = Reports(self.plan.problem, progress.reported)
        if self.plan.problem.has_derived_values:
            final = self._members.with_observables(slice(None), t, final, reports.settable)
        if self.plan.problem.events:
            ending[(ending == Ending.CHATTERS.value) & (reports.culprit < len(self.plan.problem.events))] = (
                Ending.PILE_UP
            )
        ending[self._checks.awaited] = Ending.PENDING
        culprit = np.where(ending >= FIRST_FAILURE, reports.culprit, 0).astype(np.int32)
        if self.plan.problem.domain:
            judge_grids(self._members, progress, ending, culprit)
        return Outcomes(
            ending=ending,
            method=self._methods(),
            t=t,
            final=final,
            steps=progress.steps,
            updates=progress.updates,
            rhs_evaluations=progress.evaluations,
            seconds=held["seconds"],
            exact_error=held["exact_error"],
            reference_error=self._checks.errors,
            space_error=progress.tails[:, TAIL_NORMS]
            if self.plan.problem.domain
            else np.broadcast_to(np.nan, (len(t), 2)),
            culprit=culprit,
            events=reports.events,
            measures=reports.measures(self._members, progress.elapsed, (ending > 0) & (ending < FIRST_FAILURE)),
        )

    def resume(self) -> Resume:
        batch = self._batch
        return self._held | self._checks.resume() | vars(batch.progress) | {"records": batch.records[batch.parked]}

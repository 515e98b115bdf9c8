"""Measures as rules. These see to windows, first times and the instants of changes; the driver sees to the steps."""

import math

from sask.formula.derivative import along
from sask.formula.logic import FALSE, TRUE, at_most, below, both, choice, denied, either, is_nan
from sask.formula.tree import TIME, Node, containing, leaf, node, rewrite, substitute, walk
from sask.model.conditions import AHEAD, JOINS, is_pointwise, margin_of, uncertainty, with_smooth_sides
from sask.model.problem import Measure
from sask.model.roots import is_root
from sask.model.rules import AGAIN, DIRECTION, ELAPSED, NOW, ROUNDING, RTOL, Curve, Rules, distance_to
from sask.model.switches import Switches

_TOLERANCES_OFF = 100.0


class Measures:
    """Each reports one number of the memory. A least value is the peak of the negative, and a mean is an area."""

    def __init__(self, rules: Rules, switches: Switches, has_fields: bool) -> None:
        self._rules, self._switches, self._has_fields = rules, switches, has_fields
        self._windows: dict[tuple[Node | None, Node | None], Node] = {}
        self._holds_now: dict[Node, Node] = {}  # for each window's flag, whether it holds this instant
        self._curves: dict[tuple[Node, Node], Curve] = {}
        self._times: dict[Node, Node] = {}  # of peaks
        self._firsts: list[tuple[Node, Node, Node]] = []
        self._reported: list[Node] = []

    def add(self, measure: Measure) -> None:
        self._reported.append(self._add(measure))

    def within(self, measure: Measure, formula: Node) -> Node:
        """The formula in a branch that is taken only in the measure's window."""
        is_open = self._window(measure.since, measure.until)
        return formula if self._holds_now[is_open] is TRUE else choice(is_open, formula, 0)

    @property
    def new_windows(self) -> dict[Node, Node]:
        return {is_open: self._rules.changes[is_open] for is_open in self._windows.values()}

    def _remember(self, start: float) -> Node:
        return self._rules.remember(("measure", len(self._rules.memory)), start)

    def _window(self, since: Node | None, until: Node | None) -> Node:
        """The memory that tells whether the stretch ahead lies in it."""
        if (since, until) not in self._windows:
            is_open = self._windows[since, until] = self._remember(0)
            first, last = (edge and distance_to(edge) for edge in (since, until))
            has_begun = at_most(first, NOW) if first else TRUE
            self._rules.changes[is_open] = both(has_begun, below(NOW, last) if last else TRUE)
            self._holds_now[is_open] = both(has_begun, at_most(ELAPSED - ROUNDING, last) if last else TRUE)
            for edge in filter(None, (first, last)):
                self._rules.wake_at(edge)
        return self._windows[since, until]

    def _add(self, measure: Measure) -> Node:
        is_open, kind = self._window(measure.since, measure.until), measure.kind
        if kind == "first":
            found, margin = self._remember(math.nan), self._margin(measure.formula)
            self._rules.margins.append(choice(both(is_open, is_nan(found)), margin, 1))
            self._firsts.append((found, is_open, margin))
            return found
        curve = self._curves.get(key := (self._smooth(measure), is_open)) or self._curve(*key)
        if kind in ("integral", "mean"):
            area = curve.area or self._remember(0)
            self._curves[key] = curve._replace(area=area)
            return area
        if (peak := curve.peak) is None:
            peak = self._remember(-math.inf)
            self._times[peak], self._curves[key] = self._remember(math.nan), curve._replace(peak=peak)
        return peak if kind in ("max", "min") else self._times[peak]

    def _margin(self, condition: Node) -> Node:
        switches = self._switches
        if condition.op in JOINS:  # the margin has kinks, behind which a brief window can hide
            switches.freeze([condition])
        margin = margin_of(with_smooth_sides(switches, condition))
        return node("least", margin) if self._has_fields and is_pointwise(margin) else margin

    def _smooth(self, measure: Measure) -> Node:
        (formula,) = self._switches.freeze([measure.formula])
        # A narrow bell shows in no sample of a step, unless one ends at its middle.
        self._switches.watch_turns(measure.formula, [part for part in walk([formula]) if part.op in ("exp", "cosh")])
        (formula,) = rewrite([self._switches.view.curve(measure.formula, formula)], self._forgiving)
        formula = -formula if measure.kind.endswith("min") else formula
        return -node("least", -formula) if self._has_fields and is_pointwise(formula) else formula

    def _forgiving(self, part: Node) -> Node:
        """Under a root, what only the solver's error puts below zero counts as zero."""
        if not (is_root(part) and containing(part.args[:1], "state")):
            return part
        base, *exponent = part.args
        error = leaf("setting", 0) - RTOL * node("least", -node("abs", base)) if self._has_fields else uncertainty(base)
        return node(part.op, choice(both(below(base, 0), below(-_TOLERANCES_OFF * error, base)), 0, base), *exponent)

    def _curve(self, formula: Node, is_open: Node) -> Curve:
        error = leaf("setting", 0) if self._has_fields else uncertainty(formula)
        is_whole = self._holds_now[is_open] is TRUE
        return Curve(formula if is_whole else choice(is_open, formula, 0), error, is_open, None, None)

    def note(self, new_modes: dict[Node, Node], has_rebounds: bool) -> None:
        """After all other rules. The value at an event's time is the one that it leaves."""
        rules = self._rules
        rules.reported += self._reported
        rules.curves += self._curves.values()
        motion = {leaf("state", index): rate for index, rate in enumerate(rules.equations)}
        is_settled = denied(rules.changes.get(AGAIN, FALSE))
        for found, is_open, margin in self._firsts:
            # What an event undoes at once has held too.
            counts = either(both(is_settled, self._holds_now[is_open]), both(is_open, denied(AGAIN)))
            if has_rebounds and not self._has_fields:
                # An event may fire a rounding ahead of its level, and turn the solution back from there.
                pace = DIRECTION * along([margin], motion)[0]
                margin = margin + choice(both(is_open, denied(AGAIN), below(pace, 0)), 2 * AHEAD * ROUNDING * pace, 0)
            rules.change(found, both(counts, is_nan(found), below(substitute([margin], new_modes)[0], 0)), TIME)
        for (formula, is_open), curve in self._curves.items():
            if curve.peak:
                (value,) = substitute([formula], new_modes)
                counts = both(is_settled, self._holds_now[is_open])
                if has_rebounds and not containing([formula], "memory"):  # no step shows where a hop has led
                    counts = either(counts, both(is_open, denied(AGAIN)))
                for holds, peak, time in ((below(curve.peak, value), value, TIME), (is_nan(value), value, value)):
                    rules.change(curve.peak, both(counts, holds), peak)
                    rules.change(self._times[curve.peak], both(counts, holds), time)

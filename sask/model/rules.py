"""What happens to a member between its smooth stretches, as trees.

Beside its states a member has a memory, which holds such things as the side of each switch that it is on. While the
memory stands still the equations are smooth. The driver ends a step where a margin turns negative, at a break and at
the `ALARM`. There, and at the start and the end, it makes all of the changes at once, for as long as they ask `AGAIN`.
So switches, stops, sliding and events need no code in the driver or in any method.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from math import inf, ulp
from typing import NamedTuple

from sask.formula.logic import below, choice
from sask.formula.tree import Node, leaf, node, number
from sask.model.endings import Ending

# A time strictly inside the stretch between two breaks. Switches in t read it in place of t, so that within a
# stretch the equations are smooth, and at its ends they take the right side whatever the rounding.
GATE = leaf("memory", "gate")
ELAPSED = leaf("memory", "elapsed")  # the distance from the start, while changes are made
ALARM = leaf("memory", "alarm")  # the distance at which the next changes are due
AGAIN = leaf("memory", "again")
ENDING = leaf("memory", "ending")
CULPRIT = leaf("memory", "culprit")  # what changed last, for a message to name: an index into `Rules.culprits`
ACTING = leaf("memory", "acting")  # which event takes effect in this round, counting from 1
RESERVED = {GATE: 0.0, ELAPSED: 0.0, ALARM: inf, AGAIN: 0.0, ENDING: 0.0, CULPRIT: 0.0, ACTING: 0.0}
ROW = {each: row for row, each in enumerate(RESERVED)}  # among a kernel's arguments

# Constants that formulas may use like parameters. Each state's atol is the setting with its index.
START, SPAN, DIRECTION, RTOL = (leaf("setting", name) for name in ("start", "span", "direction", "rtol"))

ROUNDING = 4 * ulp(1) * (node("abs", START) + ELAPSED)  # times this close together are one time
NOW = ELAPSED + ROUNDING


def distance_to(time: Node) -> Node:
    return DIRECTION * (time - START)


class Curve(NamedTuple):
    """A formula that the driver follows through each step, and the memory that it then updates."""

    formula: Node
    uncertainty: Node
    is_open: Node  # whether the step counts
    peak: Node | None  # its time follows in the memory
    area: Node | None  # over the distance, whichever way time runs


@dataclass
class Rules:
    equations: list[Node]
    # The value of each leaf at the start, as a formula of parameters.
    memory: dict[Node, Node] = field(default_factory=lambda: {key: number(start) for key, start in RESERVED.items()})
    margins: list[Node] = field(default_factory=list)
    barriers: list[Node] = field(default_factory=list)  # levels whose zero a step must not leap
    changes: dict[Node, Node] = field(default_factory=dict)  # of states and memory
    # Of fields, point by point. They see the new ACTING, and the rest of the memory as it was.
    field_changes: dict[Node, Node] = field(default_factory=dict)
    culprits: list[Node | str] = field(default_factory=list)  # the names of events and tables come first
    reported: list[Node] = field(default_factory=lambda: [CULPRIT])  # the memory that outlives a member's solve
    curves: list[Curve] = field(default_factory=list)
    can_slide: bool = False

    def remember(self, key: Hashable, start: Node | float) -> Node:
        kept = leaf("memory", key)
        self.memory[kept] = start if isinstance(start, Node) else number(start)
        return kept

    def change(self, target: Node, condition: Node, value: Node | float) -> None:
        """A later change of the same target wins."""
        self.changes[target] = choice(condition, value, self.changes.get(target, target))

    def wake_at(self, distance: Node) -> None:
        """End a step there, if it is still to come. The last round of changes decides."""
        earlier = self.changes.get(ALARM, number(inf))
        self.changes[ALARM] = choice(below(NOW, distance), node("min", distance, earlier), earlier)

    def blame(self, condition: Node, culprit: Node | str) -> None:
        self.change(CULPRIT, condition, len(self.culprits))
        self.culprits.append(culprit)

    def end(self, condition: Node, ending: Ending) -> None:
        self.change(ENDING, condition, ending)

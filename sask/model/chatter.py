"""Fails a member whose crossings come ever faster, as those of x'' = -sign(x) - x' do, before they take up minutes.

The time is noted whenever their count has doubled. At a steady pace each doubling takes twice as long as the last.
"""

from collections.abc import Sequence

from sask.formula.logic import at_most, below, both, choice, either
from sask.formula.tree import Node, leaf, node, walk
from sask.model.endings import Ending
from sask.model.rules import ELAPSED, SPAN, Rules
from sask.model.switches import Surface

_NO_LONGER = 1.2  # times the doubling before
_DOUBLINGS = 7  # in a row that took no longer
_FEWEST, _MOST_CROSSINGS = 2048.0, 2.0**20  # so far, and by the end


def feeding_back(surfaces: Sequence[Surface], equations: Sequence[Node]) -> list[Surface]:
    """Those whose side acts on their own level. Any other only follows a motion that is there anyway."""
    inputs = {leaf("state", index): _leaves(rate) for index, rate in enumerate(equations)} if surfaces else {}

    def feeds_back(surface: Surface) -> bool:
        reached, fresh = set(), _leaves(surface.level)
        while fresh and surface.mode not in fresh:
            reached |= fresh
            fresh = {each for source in fresh for each in inputs.get(source, ())} - reached
        return bool(fresh)

    return [surface for surface in surfaces if not surface.is_staircase and feeds_back(surface)]


def _leaves(tree: Node) -> set[Node]:
    return {part for part in walk([tree]) if not part.args}


class Chatter:
    def __init__(self, rules: Rules, surfaces: Sequence[Surface], equations: Sequence[Node]) -> None:
        self._rules, self._surfaces = rules, feeding_back(surfaces, equations)
        starts = {"count": 0, "due": 4, "since": 0, "lasted": 0, "streak": 0} if self._surfaces else {}
        self._kept = [rules.remember(("chatter", key), start) for key, start in starts.items()]

    def limit(self, new_modes: dict[Node, Node]) -> None:
        if not self._surfaces:
            return
        rules, (count, due, since, lasted, streak) = self._rules, self._kept
        crosses = either(*(below(each.mode * new_modes[each.mode], 0) for each in self._surfaces))
        has_doubled, lasts = both(crosses, at_most(due, count)), ELAPSED - since
        run = choice(both(below(0, lasts), below(lasts, _NO_LONGER * lasted)), streak + 1, 0)
        rules.change(count, crosses, count + 1)
        for kept, value in ((due, 2 * due), (since, ELAPSED), (lasted, lasts), (streak, run)):
            rules.change(kept, has_doubled, value)
        is_far = below(lasts * node("log2", _MOST_CROSSINGS / count), SPAN - ELAPSED)
        rules.end(both(has_doubled, at_most(_FEWEST, count), at_most(_DOUBLINGS, run), is_far), Ending.CHATTERS)

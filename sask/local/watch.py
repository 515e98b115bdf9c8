"""How far a solve has got, and whether it may go on."""

import math
import threading
from time import perf_counter
from typing import TYPE_CHECKING, Self

from sask.spec.plan import Plan

if TYPE_CHECKING:
    from sask.local.bars import Bar

_QUIET_SECONDS = 1.0  # work that ends sooner shows no bar
_DRAW_SECONDS = 0.2


class Watch:
    """Safe from any thread. Only the main one draws, so solves side by side do not fight over the terminal."""

    def __init__(self, members: int, time_limit: float | None) -> None:
        self.time_left = time_limit or math.inf
        self.cut_short = False  # by the time limit
        self.abandoned = False  # by an error or Ctrl-C
        self._members = members
        self._solved: dict[tuple[Plan, int], float] = {}
        self._lock = threading.Lock()
        self._began = perf_counter()
        self._draw_at = self._began + _QUIET_SECONDS
        self._bar: Bar | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar:
            self._bar.close()

    def may_go_on(self) -> bool:
        """Ask only where there is work left."""
        if self.time_left <= 0:
            self.cut_short = True
        return not (self.cut_short or self.abandoned)

    def note(self, plan: Plan, start: int, solved: float, seconds: float) -> None:
        """The chunk at `start` has taken `seconds` more, and has now solved this many members' worth."""
        with self._lock:
            self._solved[plan, start] = solved
            self.time_left -= seconds
        self.show()

    def show(self) -> None:
        if (now := perf_counter()) < self._draw_at or threading.current_thread() is not threading.main_thread():
            return
        from sask.local.bars import open_bar

        self._bar = self._bar or open_bar()
        self._draw_at = now + _DRAW_SECONDS if self._bar else math.inf
        if self._bar:
            with self._lock:
                share = min(sum(self._solved.values()) / self._members, 1)
            left = f", about {_clock((now - self._began) * (1 - share) / share)} left" if share > 1e-9 else ""
            self._bar.draw(share, f"{share:.0%} in {_clock(now - self._began)}{left}")


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours:,}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"

"""A million members through the service, against heyoka solving them in process."""

from collections.abc import Iterator

from benchmarks.support import Row, one_core, side_by_side
from benchmarks.support.contenders import best_batch, best_heyoka, by_auto, by_heyoka, is_installed, missing, tuned_on
from benchmarks.support.problems import LORENZ
from benchmarks.support.service import started


def run(quick: bool) -> Iterator[Row]:
    members, sample = (20_000, 1024) if quick else (1_000_000, 32_768)
    what = f"{members:,} members of Lorenz, from POST to the last byte of the npy, two workers"
    if not is_installed("heyoka"):
        yield missing(what, "heyoka")
        return
    tolerance = tuned_on(by_auto, LORENZ, sample).setting
    spec = LORENZ.spec(members, {"method": "auto", "rtol": tolerance, "atol": tolerance})
    with one_core():
        peer = best_heyoka(LORENZ, sample)
    whole = by_heyoka(LORENZ, members, peer.tuned.setting, best_batch(LORENZ, peer.tuned.setting))
    with started(workers=2) as caller:
        ours, theirs = side_by_side(lambda: caller.fetch(caller.solve(spec)), whole, budget=1 if quick else 20)
    yield Row(what, ours, f"{peer.name}, in process, one core", theirs, at_least=2)

"""A million members through the service, against heyoka solving them in process."""

from collections.abc import Iterator

from benchmarks.support import Row, one_core, seconds
from benchmarks.support.contenders import best_heyoka, by_auto, is_installed, missing, tuned_on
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
    with started(workers=2) as caller:
        times = sorted(seconds(lambda: caller.fetch(caller.solve(spec))) for _ in range(7))
    with one_core():
        peer = best_heyoka(LORENZ, sample)
    note = f"best of 7; median {times[3]:.2f} s; the peer's time a member is from {sample:,} members"
    yield Row(what, times[0], f"{peer.name}, in process, one core", peer.seconds * members, at_least=2, note=note)

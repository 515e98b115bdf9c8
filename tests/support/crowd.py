"""Many real Dask workers in one process, which starts in the time of one: `python crowd.py SCHEDULER COUNT`."""

import asyncio
import sys

from distributed import Worker


async def main(scheduler, count):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "nthreads": 1, "memory_limit": 0}
    workers = [await Worker(scheduler, **options) for _ in range(count)]
    await asyncio.gather(*(worker.finished() for worker in workers))


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], int(sys.argv[2])))

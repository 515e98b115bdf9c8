"""A job on a service."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self
from urllib.parse import quote

import httpx

from sask.client.bodies import JSON, json_body, read_events
from sask.client.transport import CONNECT_SECONDS, Interrupted, Patience, ServiceError, Transport
from sask.errors import heeded
from sask.spec.columns import is_abridged

if TYPE_CHECKING:
    from sask.results.result import Result

ENDED = ("succeeded", "partial", "failed", "cancelled")
# Shorter than the time after which proxies commonly drop a silent request.
POLL_SECONDS = 25.0
# The service answers a wait, or sends a keep-alive, well within this; a longer silence is a dead connection.
_SILENCE = httpx.Timeout(2 * POLL_SECONDS, connect=CONNECT_SECONDS)
_ROUTES = {"parquet": "members", "png": "plot", "svg": "plot"}


def job_path(id: str) -> str:
    if not id.strip("."):
        raise ServiceError(f"There is no job {id!r}. List the jobs to see their ids.", 404)
    return f"/v1/jobs/{quote(id, safe='')}"


class Job:
    """A job on a service, from `Client.submit` or `Client.job`. `info` is its description as last seen."""

    def __init__(self, transport: Transport, info: dict[str, Any]) -> None:
        self._transport = transport
        self._path = job_path(info["id"])
        self.id: str = info["id"]
        self.info = info

    def __repr__(self) -> str:
        return f"<Job {self.id}: {self.info['status']}, {self.info['progress']:.0%}>"

    def refresh(self) -> dict[str, Any]:
        """Ask the service for `info` again."""
        self.info = self._get("")
        return self.info

    @property
    def status(self) -> str:
        """`queued`, `running`, `succeeded`, `partial`, `failed` or `cancelled`, as of now."""
        return self.refresh()["status"]

    @property
    def progress(self) -> float:
        """From 0 to 1, as of now."""
        return self.refresh()["progress"]

    @property
    def done(self) -> bool:
        return self.status in ENDED

    def wait(self, timeout: float | None = None) -> Self:
        """Return once the job has ended, or raise TimeoutError after `timeout` seconds."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        patience = Patience(self._transport.retry_seconds)
        while True:
            query = {"wait": round(min(max(deadline - time.monotonic(), 0), POLL_SECONDS), 3)}
            try:
                with self._transport.attempt("GET", self._path, params=query, timeout=_SILENCE) as response:
                    response.read()
                self.info = response.json()
                if self.info["status"] in ENDED:
                    return self
                patience.renew()
            except Interrupted as failure:
                patience.endure(failure)
            if time.monotonic() >= deadline:
                raise TimeoutError(f"Job {self.id} has not ended after {timeout:g} s. Wait again, or cancel it.")

    def watch(self) -> Iterator[dict[str, Any]]:
        """Yield `info` each time the status or the progress changes, until the job ends."""
        for _, change in self._events(checkpoints="false"):
            self.info = self.refresh() if change.get("status") in ENDED else {**self.info, **change}
            yield self.info

    def checkpoints(self, member: int = 0, after: int = -1) -> Iterator[dict[str, Any]]:
        """Yield `{index, t, state}` for each of a member's output times as it is stored, until the job ends."""
        for name, data in self._events(member=member, after=after):
            if name == "checkpoint":
                yield {key: data[key] for key in ("index", "t", "state")}

    def result(self, timeout: float | None = None) -> Result:
        """Wait for the job to end, and return what `sask.solve` would. A cancelled job gives what it computed."""
        from sask.client import archive
        from sask.results.result import Result, warn_of_trouble
        from sask.spec import restore_plan

        # Of the ended states only `cancelled` can change.
        if self.info["status"] not in ENDED or self.info["status"] == "cancelled" or "spec" not in self.info:
            self.wait(timeout)
        plan = restore_plan(self._get("/spec") if is_abridged(self.info["spec"]) else self.info["spec"])
        y, outcomes, histories, probes = self._transport.fetch(
            "GET",
            f"{self._path}/archive",
            lambda response: archive.decode(plan, response.iter_bytes()),
            headers={archive.KNOWS_CODES: "2"},
        )
        warn_of_trouble(plan, [outcomes])
        return Result(plan, y, lambda: outcomes, histories, probes)

    def cancel(self) -> Self:
        """Stop the job, keeping what was computed."""
        self.info = self._transport.json("POST", f"{self._path}/cancel")
        return self

    def resume(self) -> Self:
        """Go on from what is stored."""
        self.info = self._transport.json("POST", f"{self._path}/resume")
        return self

    def delete(self) -> None:
        """Remove the job and its results. A job that is already gone stays gone."""
        try:
            self._transport.fetch("DELETE", self._path, httpx.Response.read)
        except ServiceError as error:
            if error.status != 404:
                raise

    def members(
        self, offset: int = 0, limit: int | None = None, status: str | None = None, sort: str | None = None
    ) -> dict[str, Any]:
        """`{items, total}`: a page of members. `sort` names a column, such as `-final.x` for largest first."""
        return self._get("/members", offset=offset, limit=limit, status=status, sort=sort)

    def member(self, index: int) -> dict[str, Any]:
        """One member, with its errors at every output time."""
        return self._get(f"/members/{index:d}")

    def metrics(self) -> dict[str, Any]:
        """Errors and cost over the members that have ended."""
        return self._get("/metrics")

    def summary(self) -> dict[str, Any]:
        """Mean, standard deviation, extremes and quantiles over the members."""
        return heeded(self._get("/summary"))

    def sensitivity(self) -> dict[str, Any]:
        """The Sobol indices of a sparse-grid job."""
        return heeded(self._get("/sensitivity"))

    def predict(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The surrogate of a sparse-grid job at these values of its targets."""
        body = json_body({"values": values})
        answer = self._transport.json("POST", f"{self._path}/predict", content=body, headers={"Content-Type": JSON})
        return heeded(answer)

    def spectrum(self, member: int = 0, time: int = 0) -> dict[str, Any]:
        """The Koopman spectrum about a member's state at the output time of this index."""
        return heeded(self._get("/spectrum", member=member, time=time))

    def download(
        self,
        path: str | PathLike[str],
        format: str | None = None,
        *,
        table: Literal["solution", "members"] | None = None,
        **query: Any,
    ) -> Path:
        """Save what the job has computed so far, in `format` or the one that the file's suffix names.

        json, npy, npz, csv and nc hold the solution, parquet the members, png and svg a plot; `table="members"`
        makes a csv of the members. Other keywords go to the route: `members="0:10"`, `kind="phase"`.
        The file appears only once it is whole.
        """
        from sask.results.files import format_of, write_whole

        target = Path(path)
        format = format or format_of(target)
        self._transport.fetch(
            "GET",
            f"{self._path}/{table or _ROUTES.get(format, 'solution')}",
            lambda response: write_whole(target, response.iter_bytes()),
            params={**query, "format": format},
        )
        return target

    def _get(self, route: str, **query: Any) -> Any:
        return self._transport.json("GET", self._path + route, params=query)

    def _events(self, **query: Any) -> Iterator[tuple[str, dict[str, Any]]]:
        """Each event once, reconnecting from the last one seen."""
        patience = Patience(self._transport.retry_seconds)
        headers: dict[str, str] = {}
        while True:
            try:
                with self._transport.attempt(
                    "GET", f"{self._path}/events", params=query, headers=headers, timeout=_SILENCE
                ) as response:
                    patience.renew()
                    for id, name, data in read_events(response.iter_bytes()):
                        headers["Last-Event-ID"] = id
                        yield name, data
                        if name == "status" and data["status"] in ENDED:
                            return
                raise Interrupted(f"The service at {self._transport.url} closed the stream of events.")
            except Interrupted as failure:
                patience.endure(failure)

"""How a job went: its members, errors and cost, gathered into one document and printed."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

from rich.text import Text

from sask.client import Job, ServiceError
from sask.results.report.members import page_room
from sask.results.report.tables import solver_label
from sask.spec.designs.cover import scattered
from sask.spec.plan import REFERENCE_SAMPLE
from sask.text import printable
from sask_service.cli.analyses import print_sensitivity, warn_if_unconverged
from sask_service.cli.failures import ExitCode
from sask_service.cli.terminal import counted, duration, error_size, number, print_table, say, styled, warn

Document = dict[str, Any]

_MOST_TARGETS, _MOST_VARIABLES, _MOST_MEASURES, _MOST_EVENTS = 5, 5, 8, 2
_STATUS_STYLES = {"succeeded": "green", "partial": "yellow", "cancelled": "yellow", "failed": "red"}


def status_text(status: str) -> Text:
    return styled(status, _STATUS_STYLES.get(status, ""))


def exit_code(job: Job) -> ExitCode:
    return ExitCode.OK if job.info["status"] == "succeeded" else ExitCode.JOB_UNSUCCESSFUL


def spread_of_members(job: Job) -> Document:
    """A page that spans the sweep: the members that were checked, if they are a sample."""
    total = job.info["members"]["total"]
    count = min(REFERENCE_SAMPLE, page_room(job.info["shape"]))
    if total <= count:
        return job.members()
    members = []
    if job.info["spec"].get("reference") == "sample":
        worst_first = job.members(limit=count, sort="-errors.reference.linf")["items"]
        members = [member for member in worst_first if member["errors"]["reference"]]
    if len(members) < count:
        shown = {member["index"] for member in members}
        others = [index for index in scattered(count, total).tolist() if index not in shown]
        members += [job.members(others[place], 1)["items"][0] for place in scattered(count - len(shown), len(others))]
    return {"items": sorted(members, key=lambda member: member["index"]), "total": total}


def gather(job: Job, results: Document) -> Document:
    """The job, with a page of members as `results`, its `metrics`, and a sparse grid's `sensitivity`."""
    document = job.refresh() | {"results": results, "metrics": job.metrics()}
    if document["members"]["failed"]:
        document["first_failure"] = job.members(limit=1, status="failed")["items"][0]
    if (doubted := document["metrics"]["first_doubtful"]) is not None:
        document["first_doubtful"] = job.members(doubted, 1)["items"][0]
    if (document["spec"].get("sweep") or {}).get("design") == "sparse_grid" and document["status"] == "succeeded":
        try:
            document["sensitivity"] = job.sensitivity()
        except ServiceError as error:
            if error.status not in (409, 422):
                raise
            warn(str(error))
    return document


def print_outcome(document: Document, label: str, with_id: bool = True) -> None:
    _print_heading(document, label, with_id)
    say()
    _print_members(document["results"], several_methods=len(document["metrics"]["methods"]) > 1)
    _print_metrics(document["metrics"])
    if "sensitivity" in document:
        say()
        print_sensitivity(document["sensitivity"], -1)


def warn_of_trouble(document: Document) -> None:
    counts = document["metrics"]["members"]
    for key, count, verdict in (
        ("first_failure", document["members"]["failed"], "failed"),
        ("first_doubtful", counts["doubtful"], "may be inaccurate"),
    ):
        if member := document.get(key):
            warn(f"{count:,} of {counts['total']:,} members {verdict}. {_title(member)}: {member['message']}")
    checks = document["metrics"].get("verdict")  # an older service gives none
    if checks and checks["message"] and checks["checked"] < counts["succeeded"]:
        warn(checks["message"])
    if "sensitivity" in document:
        warn_if_unconverged(document["sensitivity"])


def _title(member: Document) -> str:
    return f"Member {member['index']}" + (f" ({printable(member['id'])})" if "id" in member else "")


def _print_heading(job: Document, label: str, with_id: bool) -> None:
    say(styled(job["name"] or label, "bold"), styled(f"  job {job['id']}" if with_id else "", "dim"))
    members, facts = job["members"], []
    if members["succeeded"] != members["total"]:
        facts.append(f"{members['succeeded']:,} succeeded, {members['failed']:,} failed")
    if methods := job["metrics"]["methods"]:
        facts.append(f"by {', '.join(methods)}")
    if job["started_at"] and job["finished_at"]:
        start, end = (datetime.fromisoformat(job[key]) for key in ("started_at", "finished_at"))
        facts.append(f"in {duration((end - start).total_seconds())}")
    if job["progress"] < 1:
        facts.append(f"{job['progress']:.0%} done")
    say(status_text(job["status"]), ": ", ", ".join([counted(members["total"], "member"), *facts]))
    if job["message"]:
        say(job["message"])


def swept_value(value: Any) -> str:
    if isinstance(value, dict):
        return solver_label(value)
    return number(value, 5) if isinstance(value, int | float) else str(value)


def state_value(value: float | list[Any] | None) -> str:
    """A number, or the range of a field."""
    if not isinstance(value, list):
        return number(value)
    known = [point for row in value for point in (row if isinstance(row, list) else [row]) if point is not None]
    return f"{min(known):.4g} to {max(known):.4g}" if known else "-"


def _print_members(page: Document, several_methods: bool) -> None:
    members = page["items"]
    if not members:
        say("No member matches.")
        return
    targets, variables = list(members[0]["values"]), list(members[0]["final"])
    measures, events = (list(members[0].get(key, ())) for key in ("measures", "events"))
    # Measures are what the job is for, so they take the place of final values.
    shown = variables[: max(_MOST_VARIABLES - 2 * len(measures), 0)]
    columns: list[tuple[str, Sequence[str | Text]]] = [("member", [str(member["index"]) for member in members])]
    if "id" in members[0]:
        columns.append(("id", [member["id"] for member in members]))
    columns += [(name, [swept_value(m["values"][name]) for m in members]) for name in targets[:_MOST_TARGETS]]
    if any(member["status"] != "succeeded" for member in members):
        columns.append(("status", [status_text(member["status"]) for member in members]))
    if several_methods and "solver" not in targets:
        columns.append(("method", [member["method"] or "-" for member in members]))
    for name in measures[:_MOST_MEASURES]:
        heading = f"measures.{name}" if name in (*targets, *variables) else name
        columns.append((heading, [number(m["measures"][name]) for m in members]))
    columns += [(f"{name} ×", [number(m["events"][name]["count"]) for m in members]) for name in events[:_MOST_EVENTS]]
    columns.append(("t", [number(member["t"]) for member in members]))
    columns += [(name, [state_value(m["final"][name]) for m in members]) for name in shown]
    for against in members[0]["errors"]:
        errors = [(member["errors"][against] or {}).get("l2_rel") for member in members]
        if any(error is not None for error in errors):
            columns.append((f"vs {against}", [error_size(error) for error in errors]))
    columns.append(("time", [duration(member["stats"]["seconds"]) for member in members]))
    print_table([heading for heading, _ in columns], zip(*(cells for _, cells in columns), strict=True), words=())

    hidden = {
        "member": page["total"] - len(members),
        "target": len(targets) - _MOST_TARGETS,
        "measure": len(measures) - _MOST_MEASURES,
        "event": len(events) - _MOST_EVENTS,
        "variable": len(variables) - len(shown),
    }
    if left_out := [counted(count, f"more {noun}") for noun, count in hidden.items() if count > 0]:
        say(styled(f"and {', '.join(left_out)}; --out saves them all", "dim"))


def _print_metrics(metrics: Document) -> None:
    def row(name: str, spread: Document, show: Callable[[Any], str]) -> list[str]:
        total = show(spread["total"]) if "total" in spread else ""
        worst = [show(spread["worst"]), str(spread["worst_member"])]
        return [name, number(spread["count"]), show(spread["median"]), *worst, total]

    def whole(value: float) -> str:
        return number(round(value))

    errors = [
        row(f"error vs {against}, {norm}", spread, error_size)
        for against, norms in metrics["errors"].items()
        for norm, spread in norms.items()
        if spread["count"]
    ]
    stats = metrics["stats"]
    if not stats["seconds"]["count"]:
        return
    costs = [
        row("steps", stats["steps"], whole),
        row("rhs evaluations", stats["rhs_evaluations"], whole),
        row("solver time", stats["seconds"], duration),
    ]
    say()
    if metrics["members"]["total"] == 1:
        print_table(["error and cost", ""], ([cells[0], cells[3]] for cells in errors + costs))
    else:
        print_table(["error and cost", "members", "median", "worst", "worst member", "total"], errors + costs)


def print_member(member: Document) -> None:
    say(styled(_title(member), "bold"), ": ", status_text(member["status"]))
    if member["message"]:
        say(member["message"])
    rows = [(f"values.{target}", swept_value(value)) for target, value in member["values"].items()]
    rows += [("method", member["method"] or "-"), ("t", number(member["t"], 15))]
    rows += [(f"final.{name}", state_value(value)) for name, value in member["final"].items()]
    rows += [(f"measures.{name}", number(value)) for name, value in member.get("measures", {}).items()]
    for name, firings in member.get("events", {}).items():
        rows += [(f"events.{name}.{part}", number(value)) for part, value in firings.items()]
    rows += [(f"stats.{name}", number(value, 3)) for name, value in member["stats"].items()]
    for against, norms in member["errors"].items():
        rows += [(f"errors.{against}.{norm}", error_size(error)) for norm, error in (norms or {}).items()]
    say()
    print_table(["column", "value"], rows)

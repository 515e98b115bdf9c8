"""A result in a few lines of text."""

from __future__ import annotations

from collections.abc import Sequence

from sask.results.report.metrics import metrics
from sask.results.report.source import Source
from sask.text import printable

_NAMES_SHOWN = 12


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more


def overview(source: Source) -> str:
    plan, measured = source.plan, metrics(source)
    points = ("x", "y") if len(plan.problem.point_shape) > 1 else ("point",)
    axes = zip(("member", "time", "variable", *points), plan.shape, strict=False)
    end = "a swept end" if "time.end" in plan.sweep.targets else f"{plan.time.end:g}"
    counts = [f"{count:,} {word}" for word, count in measured["members"].items() if count and word != "total"]
    design = "rows" if plan.sweep.row_targets else plan.sweep.design
    rows = {
        "y": f"[{', '.join(f'{axis}: {length}' for axis, length in axes)}]",
        "variables": _listed(plan.problem.variables),
        "measures": _listed(plan.problem.measure_names),
        "t": f"{plan.time.start:g} to {end}",
        "sweep": plan.sweep.targets and f"{_listed(plan.sweep.targets)} ({design})",
        "members": ", ".join(counts),
        "method": ", ".join(measured["methods"]),
    }
    for against, norms in measured["errors"].items():
        error = norms["l2_rel"]
        if error["median"] is not None and error["worst"] is not None:
            rows[f"{against} error"] = (
                f"median {error['median']:.1e}, worst {error['worst']:.1e} (l2_rel, {error['count']:,} measured)"
            )
    width = max(map(len, rows))
    title = f"<sask.Result {printable(plan.name)}>" if plan.name else "<sask.Result>"
    return "\n".join([title, *(f"  {label:<{width}}  {text}" for label, text in rows.items() if text)])

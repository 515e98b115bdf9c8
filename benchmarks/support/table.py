"""The table of results, in Markdown."""

import os
import platform
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

_HEADINGS = ("what is measured", "ours", "against", "theirs", "ratio", "target", "met", "note")
_SCALES = {"s": ((1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")), "B": ((1e9, "GB"), (1e6, "MB"), (1e3, "kB"))}
_PACKAGES = ("sask", "numpy", "scipy", "llvmlite", "heyoka", "diffrax", "jax")
_PACKAGES += ("libroadrunner", "scikit-sundae", "pydiffsol")


@dataclass(frozen=True)
class Row:
    """One cost of ours, alone or against another. Smaller is better."""

    what: str
    ours: float | None  # None where it could not be measured: say why in `note`
    against: str = ""
    theirs: float | None = None
    unit: str = "s"  # "s" and "B" are scaled to fit; any other is printed as it is
    at_least: float | None = None  # a target for theirs / ours
    at_most: float | None = None  # a target for ours / theirs, or for ours alone where it is against nothing
    note: str = ""

    @property
    def ratio(self) -> float | None:
        """The way round that the target is stated."""
        if not self.ours or not self.theirs:
            return None
        return self.theirs / self.ours if self.at_most is None else self.ours / self.theirs

    @property
    def met(self) -> bool | None:
        measured = self.ratio if self.against else self.ours
        if measured is None:
            return None
        if self.at_most is not None:
            return bool(measured <= self.at_most)
        return None if self.at_least is None else bool(measured >= self.at_least)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _quantity(value: float | None, unit: str) -> str:
    if value is None:
        return ""
    scales = _SCALES.get(unit, ((1, unit),))
    size, name = next((scale for scale in scales if abs(value) >= scale[0]), scales[-1])
    return f"{_figure(value / size)} {name}".strip()


def _comparison(row: Row) -> str:
    if row.ratio is None:
        return ""
    if row.at_most is not None:
        return f"{_figure(row.ratio)}× as much"
    return f"{_figure(row.ratio)}× better" if row.ratio >= 1 else f"{_figure(1 / row.ratio)}× worse"


def _cells(row: Row) -> tuple[str, ...]:
    if row.at_most is not None:
        target = f"≤ {_figure(row.at_most)}×" if row.against else f"≤ {_quantity(row.at_most, row.unit)}"
    else:
        target = "" if row.at_least is None else f"≥ {_figure(row.at_least)}×"
    ours, theirs = _quantity(row.ours, row.unit), _quantity(row.theirs, row.unit)
    verdict = {True: "yes", False: "NO", None: ""}[row.met]
    return row.what, ours, row.against, theirs, _comparison(row), target, verdict, row.note


def format_table(rows: Sequence[Row]) -> str:
    lines = [_HEADINGS, *map(_cells, rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, tuple("-" * width for width in widths))
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def describe_machine() -> str:
    import llvmlite.binding as llvm

    information = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", information.read_text()) if information.exists() else None
    features = llvm.get_host_cpu_features()
    vectors = next((name for name in ("avx512f", "avx2", "neon", "sse2") if features.get(name)), "unknown")
    installed = {package.name.lower().replace("_", "-"): package.version for package in metadata.distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in _PACKAGES if name in installed)
    return (
        f"{model[1] if model else platform.processor()} ({llvm.get_host_cpu_name()}, {vectors}), "
        f"{os.cpu_count()} cores, {platform.system()}. Python {platform.python_version()}, {versions}."
    )

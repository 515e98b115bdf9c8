"""The commands that need no service, and the reading of spec files."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from sask.errors import SpecError
from sask_service.cli import options
from sask_service.cli.failures import ExitCode, Mistake

if TYPE_CHECKING:
    from sask.spec.plan import Plan


@dataclass(frozen=True)
class SpecFile:
    label: str  # as the user wrote it
    path: Path  # may be read more than once
    folder: Path  # where the files that it names are looked for

    @cached_property
    def spec(self) -> Mapping[str, Any] | Path:
        """What to send, with the files that it names read once."""
        from sask.limits import Limits
        from sask.spec.files import values_or_path

        return values_or_path(self.path, self.folder, Limits.from_environment())

    def plan(self) -> "Plan":
        from sask.limits import Limits
        from sask.spec import make_plan, read_file

        limits = Limits.from_environment()
        return make_plan(read_file(self.spec, limits) if isinstance(self.spec, Path) else self.spec, limits)

    def complain_of(self, error: SpecError) -> None:
        from sask_service.cli.terminal import complain

        for fault in error.faults:
            complain(f"{self.label}{', ' if fault.line else ': '}{fault}")


@contextmanager
def spec_files(names: Sequence[str]) -> Iterator[list[SpecFile]]:
    """The named files, with a copy standing in for each pipe."""
    from tempfile import TemporaryDirectory

    with TemporaryDirectory(prefix="sask-") as folder:
        files = []
        for place, name in enumerate(names):
            path = Path(name)
            if name != "-" and not path.exists():
                raise Mistake(_no_such_file(name))
            home = path.parent if path.is_file() and path.parts[:2] != ("/", "dev") else Path()
            if name == "-" or not path.is_file():
                copy = Path(folder, str(place))
                copy.write_bytes(sys.stdin.buffer.read() if name == "-" else path.read_bytes())
                path = copy
            files.append(SpecFile("stdin" if name == "-" else name, path, home))
        yield files


def _no_such_file(name: str) -> str:
    from sask.spec.presets import preset_names

    if name in preset_names():
        return f"{name}: no such file. To run the preset: sask presets {name} | sask run -"
    return f"{name}: no such file. `sask presets` lists specs to start from."


def validate(
    specs: options.Specs,
    url: Annotated[
        str | None, Option("--url", envvar="SASK_URL", metavar="URL", help="Check against this service's limits.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Check specs without running them.

    With --json it prints each spec with its defaults filled in, or its faults.
    """
    from rich.filesize import decimal

    from sask_service.cli.terminal import counted, print_json, say

    verdicts: list[dict[str, Any]] = []
    with spec_files(specs) as files:
        for file in files:
            try:
                verdict = _checked(file, url)
            except SpecError as error:
                file.complain_of(error)
                verdicts.append({"faults": [asdict(fault) for fault in error.faults]})
                continue
            verdicts.append(verdict)
            if not json:
                members, size = counted(verdict["members"], "member"), decimal(verdict["result_bytes"])
                say(f"{file.label}: valid, {members}, {size} of results")
    if json:
        print_json(verdicts[0] if len(verdicts) == 1 else verdicts)
    raise Exit(ExitCode.BAD_INPUT if any("faults" in verdict for verdict in verdicts) else ExitCode.OK)


def _checked(file: SpecFile, url: str | None) -> dict[str, Any]:
    if url:
        from sask.client import Client

        with Client(url) as client:
            return client.validate(file.spec)
    plan = file.plan()
    size = plan.members * plan.member_bytes
    return {"spec": plan.spec, "members": plan.members, "shape": plan.shape, "result_bytes": size}


def presets(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The preset to print.")] = None,
    json: options.Json = False,
) -> None:
    """List the built-in problems, or print one's spec."""
    from sask.spec.presets import preset_description, preset_names, preset_text
    from sask_service.cli.terminal import print_json, print_table

    if name is None:
        listed = [{"name": known, "description": preset_description(known)} for known in preset_names()]
        if json:
            print_json({"items": listed})
        else:
            print_table(["name", "problem"], [list(preset.values()) for preset in listed], words=(0, 1))
    elif json:
        from sask.spec import read_document

        print_json(read_document(preset_text(name)))
    else:
        sys.stdout.buffer.write(preset_text(name).encode())  # a spec file is UTF-8 whatever the locale
        sys.stdout.flush()


def import_model(
    model: Annotated[str, Argument(metavar="MODEL", help="An SBML file.")],
    json: options.Json = False,
) -> None:
    """Print an SBML model as a spec, to edit and run."""
    import yaml

    from sask.spec.planning import LONGEST_TEXT
    from sask.spec.sbml import import_file
    from sask_service.cli.terminal import print_json

    imported = import_file(model)
    spec: dict[str, Any] = {"name": imported.title[:LONGEST_TEXT]} if imported.title else {}
    spec["problem"] = imported.problem
    if imported.atol:
        spec["solver"] = {"atol": imported.atol}
    if json:
        print_json(spec | {"time": {"end": 10}})
        return
    notes = [
        f"# Other values follow the start of {state}, so set or vary {parameter}, not initial.{state}.\n"
        for state, parameter in imported.shared_starts.items()
    ]
    text = yaml.safe_dump(spec, sort_keys=False, width=sys.maxsize)
    sys.stdout.write(f"{''.join(notes)}{text}time: {{end: 10}}  # SBML gives no end: set your own\n")

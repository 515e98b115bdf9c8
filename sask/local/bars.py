"""A progress bar where a person is looking. It leaves nothing behind."""

import sys
from typing import Protocol


class Bar(Protocol):
    def draw(self, share: float, text: str) -> None: ...

    def close(self) -> None: ...


def open_bar() -> Bar | None:
    """None where the output goes to a file or a pipe."""
    if (ipython := sys.modules.get("IPython")) and hasattr(ipython.get_ipython(), "kernel"):
        return _NotebookBar()
    return _TerminalBar() if sys.stderr and sys.stderr.isatty() else None


class _TerminalBar:
    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn

        self._progress = Progress(
            "Solving",
            BarColumn(),
            TextColumn("{task.description}"),
            console=Console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._progress.add_task("", total=1)

    def draw(self, share: float, text: str) -> None:
        self._progress.update(self._task, completed=share, description=text, refresh=True)
        self._progress.start()

    def close(self) -> None:
        self._progress.stop()


class _NotebookBar:
    """Plain HTML: rich would need ipywidgets."""

    def __init__(self) -> None:
        self._output = sys.modules["IPython"].display.display({"text/plain": ""}, raw=True, display_id=True)

    def draw(self, share: float, text: str) -> None:
        html = f'Solving <progress value="{share:.4f}"></progress> {text}'
        self._output.update({"text/html": html, "text/plain": f"Solving: {text}"}, raw=True)

    def close(self) -> None:
        self._output.update({"text/html": "", "text/plain": ""}, raw=True)

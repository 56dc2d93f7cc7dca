"""Show the progress of a run in Python on one line, which ends as a short sentence on what was done."""

import html
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from soilens.engine.progress import Progress, describe_progress
from soilens.errors import InputError

Listener: TypeAlias = Callable[[Progress], None]


@contextmanager
def showing(progress: Listener | bool | None, *, is_kept: bool) -> Iterator[Listener | None]:
    """Yield the listener for the ``progress`` argument of `soilens.run`. ``is_kept`` says that there is a store."""
    if callable(progress):
        yield progress
        return
    if progress not in (None, True, False):
        raise InputError(f"progress must be True, False or a function, not {progress!r}")
    is_notebook = notebook_shell() is not None
    is_wanted = is_notebook if progress is None else progress
    if not is_wanted:
        yield None
        return
    line = _NotebookLine() if is_notebook else _TextLine()
    try:
        yield line.update
    except KeyboardInterrupt:
        advice = (
            "What was finished is kept, and the store can be resumed."
            if is_kept
            else "Without a store, nothing is kept."
        )
        line.close(f"Stopped{line.reached()}. {advice}")
        raise
    except BaseException:
        if line.has_begun:  # a refusal needs only its error
            line.close(f"Stopped{line.reached()}.")
        raise
    line.close(line.outcome())


class _Line:
    """Follows a run, and draws it at each new stage and at most every `PAUSE` seconds between."""

    PAUSE = 0.25

    def __init__(self) -> None:
        self._counted: Progress | None = None  # the latest of a stage that counts its work
        self._drawn: tuple[str, str | None] | None = None  # the stage, and why it stalled
        self._drawn_at = 0.0

    @property
    def has_begun(self) -> bool:
        return self._drawn is not None

    def update(self, progress: Progress) -> None:
        if progress.total:
            self._counted = progress
        state = (progress.stage, progress.stalled)
        if state != self._drawn or time.monotonic() - self._drawn_at >= self.PAUSE:
            self._drawn = state
            self._drawn_at = time.monotonic()
            counts = describe_progress(progress)
            self._draw(f"{progress.stage}: {counts}" if counts else progress.stage, progress)

    def reached(self) -> str:
        """How far the run came, as the end of a sentence."""
        last = self._counted
        return f" at {last.done:,} of {last.total:,} {last.unit}" if last else ""

    def outcome(self) -> str:
        """What a finished run did. It has no duration, so that a notebook that is run again stays the same."""
        last = self._counted
        if last is None:
            return "The store was finished already."
        unit = last.unit.removesuffix("s") if last.total == 1 else last.unit
        sentence = f"Finished {last.total:,} {unit}"
        if failed := sum(last.failures.values()):
            what = "of them" if last.unit == "columns" else "of the solves"
            return f"{sentence}; {failed:,} {what} failed. soilens.status says more."
        return f"{sentence}."

    def close(self, sentence: str) -> None:
        """Replace the line by a last sentence."""
        raise NotImplementedError

    def _draw(self, text: str, progress: Progress) -> None:
        raise NotImplementedError


class _NotebookLine(_Line):
    """One output of a cell, which is replaced in place. It is plain HTML, and so needs no widgets."""

    def __init__(self) -> None:
        from IPython.display import DisplayHandle

        super().__init__()
        self._handle = DisplayHandle()
        self._is_shown = False

    def close(self, sentence: str) -> None:
        self._show({"text/plain": sentence})

    def _draw(self, text: str, progress: Progress) -> None:
        filled = f' value="{progress.done}" max="{progress.total}"' if progress.total else ""
        page = f"<progress{filled}></progress> {html.escape(text)}"
        if progress.dashboard:
            page += f' <a href="{html.escape(progress.dashboard)}" target="_blank">dashboard</a>'
        self._show({"text/plain": text, "text/html": page})

    def _show(self, formats: dict[str, str]) -> None:
        show = self._handle.update if self._is_shown else self._handle.display
        show(formats, raw=True)
        self._is_shown = True


class _TextLine(_Line):
    """A line on standard error: rewritten in a terminal, and repeated now and then in a log."""

    def __init__(self) -> None:
        super().__init__()
        self._is_terminal = sys.stderr.isatty()
        self._width = 0
        if not self._is_terminal:
            self.PAUSE = 5.0

    def close(self, sentence: str) -> None:
        self._write(sentence, end="\n")

    def _draw(self, text: str, progress: Progress) -> None:
        if self._is_terminal:
            self._write(text[: shutil.get_terminal_size().columns - 1], end="")  # a line that wraps would stay
        else:
            self._write(text, end="\n")

    def _write(self, text: str, end: str) -> None:
        if self._is_terminal:
            text = f"\r{text.ljust(self._width)}"
            self._width = len(text.strip())
        print(text, end=end, file=sys.stderr, flush=True)


def notebook_shell() -> Any:
    """IPython's shell if this process is a Jupyter kernel, and otherwise None. IPython is not imported for this."""
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython else None
    return shell if hasattr(shell, "kernel") else None

"""A progress bar for long work, drawn on a terminal in place of the lines that count rounds."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from anypro_nornir.cli.colour import is_terminal

if TYPE_CHECKING:
    from rich.console import RenderableType

    from anypro_nornir.core.progress import OnProgress, Progress

_BAR_WIDTH = 20


@contextmanager
def progress_bar(as_json: bool) -> Iterator["OnProgress | None"]:
    """A callback that draws the bar from its first call on, or `None` if nobody would see it."""
    if as_json or not is_terminal(sys.stderr):
        yield None
        return
    bar = _Bar()
    try:
        yield bar.update
    finally:
        with suppress(OSError):  # A terminal that has gone must not hide how the work ended.
            bar.drawn.close()


def time_text(elapsed_s: float, left_s: float | None) -> str:
    """The time so far, and the time left if it is known and has not run out."""
    minutes, seconds = divmod(int(elapsed_s), 60)
    so_far = f"{minutes}:{seconds:02}"
    if left_s is None or left_s <= 0:
        return so_far
    if left_s <= 90:
        return f"{so_far}, about {5 * -int(-left_s // 5)} s left"
    hours, minutes = divmod(round(left_s / 60), 60)
    return f"{so_far}, about {f'{hours} h ' * bool(hours)}{minutes} min left"


class _Bar:
    def __init__(self) -> None:
        self.drawn = ExitStack()
        self._start = time.monotonic()
        self._latest: tuple[Progress, float] | None = None

    def update(self, progress: "Progress") -> None:
        is_first, self._latest = self._latest is None, (progress, time.monotonic())
        if is_first:
            with suppress(OSError):
                self._draw()

    def _draw(self) -> None:
        from rich.console import Console
        from rich.live import Live

        console = Console(stderr=True, soft_wrap=True, highlight=False)
        live = Live(
            get_renderable=self._render, console=console, transient=True, redirect_stdout=False
        )
        self.drawn.enter_context(live)
        for handler in logging.getLogger("anypro_nornir").handlers:
            if isinstance(handler, logging.StreamHandler):
                # While it is drawn, what is written to `sys.stderr` appears above the bar.
                self.drawn.callback(setattr, handler, "stream", handler.setStream(sys.stderr))
                handler.addFilter(_says_more_than_the_bar)
                self.drawn.callback(handler.removeFilter, _says_more_than_the_bar)

    def _render(self) -> "RenderableType":
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        assert self._latest
        (progress, since), now = self._latest, time.monotonic()
        left_s = progress.left_s and progress.left_s - (now - since)
        row = Table.grid(padding=(0, 1))
        row.add_row(
            Text(progress.doing),
            ProgressBar(progress.planned or None, progress.done, _BAR_WIDTH),
            Text(f"{progress.done}/{progress.planned}  {time_text(now - self._start, left_s)}"),
        )
        return Group(row, Text(f"best so far: {progress.best}")) if progress.best else row


def _says_more_than_the_bar(record: logging.LogRecord) -> bool:
    return not getattr(record, "progress", False)

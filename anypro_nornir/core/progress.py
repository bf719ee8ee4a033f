"""How far a long piece of work has come."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """What the `progress` callback of `tune` and `validate` is given before each step.

    Attributes:
        doing: The step that begins, in a few words, such as `trying settings`.
        done: How many settings have been measured.
        planned: How many there will be at most, as far as is known. It may change.
        best: The best result so far, such as `match 22.1% → 33.0%`; empty if there is none yet.
        left_s: The most seconds that the rest is likely to take; `None` until that is known.
    """

    doing: str
    done: int
    planned: int
    best: str = ""
    left_s: float | None = None


OnProgress = Callable[[Progress], None]
# The `extra` of a log line that says what a `Progress` says, so that a bar can stand in for it.
PROGRESS_LINE = {"progress": True}

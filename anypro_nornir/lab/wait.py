"""Polling, for daemons that give no signal."""

import time
from collections.abc import Callable, Sequence

from anypro_nornir.core.errors import Unfinished


def wait_for(pending: Callable[[], Sequence[str]], what: str, *, seconds: float = 90) -> None:
    """Return once `pending` lists nothing; at the deadline, say what it still lists."""
    deadline = time.monotonic() + seconds
    while left := pending():
        if time.monotonic() > deadline:
            raise Unfinished(f"waited {seconds:.0f} s for {what}: {', '.join(left[:5])}")
        time.sleep(0.05)

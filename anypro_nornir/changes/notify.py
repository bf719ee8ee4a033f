"""Telling the user's `notify` command what happened."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

from anypro_nornir.core.errors import AnyProError
from anypro_nornir.core.site import Site
from anypro_nornir.system import clock
from anypro_nornir.system.process import run_command

log = logging.getLogger(__name__)

_TIMEOUT_S = 30
Event = Literal["start", "finish", "rollback", "drift"]


def notify(site: Site, event: Event, action: str, message: str, **details: Any) -> None:
    """Send one event. A notifier that fails never stops the work."""
    if site.notify is None:
        return
    live = list(map(str, site.prefixes.live))
    body = {"event": event, "action": action, "message": message, "live": live, **details}
    try:
        with clock.watching(None):
            run_command(
                site.notify,
                site.folder,
                _TIMEOUT_S,
                environment={"ANYPRO_EVENT": event},
                stdin=json.dumps(body) + "\n",
            )
    except (AnyProError, OSError) as error:
        log.warning("notify: %s", error)


@contextmanager
def notifying_failure(site: Site, action: str, ticket: str) -> Iterator[None]:
    """Send `finish` with the exit code if the work fails."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        code = getattr(error, "exit_code", AnyProError.exit_code)
        notify(site, "finish", action, str(error) or "interrupted", ticket=ticket, exit_code=code)
        raise


@contextmanager
def notifying(site: Site, action: str, ticket: str) -> Iterator[None]:
    """Send `start`, and then `finish` with the exit code, however the work ends."""
    notify(site, "start", action, f"{action} started", ticket=ticket)
    with notifying_failure(site, action, ticket):
        yield
    notify(site, "finish", action, f"{action} finished", ticket=ticket, exit_code=0)

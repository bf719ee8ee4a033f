"""How the commands that change routers print what they did, or would do."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from anypro_nornir.backends import Backends
from anypro_nornir.cli.options import emit
from anypro_nornir.core.backends import Proposal
from anypro_nornir.core.site import Site
from anypro_nornir.live.forecast import Traffic
from anypro_nornir.report.change import change_data, change_text

log = logging.getLogger(__name__)


@contextmanager
def changing(site: Site) -> Iterator[Backends]:
    """The back ends, for a command that changes routers and then prints.

    Once the change is made the exit code is 0: any other would say that it was not.
    """
    backends = Backends(site)
    try:
        with backends:
            yield backends
    except (Exception, KeyboardInterrupt) as error:
        if not backends.has_changed:
            raise
        log.warning("the change was made, but then: %s", str(error) or "interrupted")


def show_change(
    site: Site,
    proposal: Proposal,
    *,
    committed: bool,
    as_json: bool,
    traffic: Traffic | None = None,
    extra: Mapping[str, Any] | None = None,
) -> None:
    """Print a change, and say on standard error whether it was made."""
    data = change_data(site, proposal, traffic) | {"committed": committed, **(extra or {})}
    emit(data, change_text(site, proposal, traffic), as_json=as_json)
    if proposal.changes_anything:
        log.info("done" if committed else "this was a dry run; --commit makes the change")

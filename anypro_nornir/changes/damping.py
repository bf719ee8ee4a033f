"""Keeping changes far enough apart that no router damps the prefix.

We keep, for each prefix, the penalty that a distant router with the usual defaults would hold
(RFC 2439). It is in the journal, so a restart does not reset it.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from anypro_nornir.core.backends import Proposal
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix, format_duration
from anypro_nornir.store.journal import Journal
from anypro_nornir.system import clock

log = logging.getLogger(__name__)

_HALF_LIFE_S = 15 * 60
_SUPPRESS_AT = 2000
_PER_UPDATE = 500
_PER_WITHDRAWAL = 1000
# Room is always left for the change that undoes this one, which never waits.
_CEILING = _SUPPRESS_AT - _PER_UPDATE - 1
# A site that settles faster than this is a lab or a simulation, unless it says `damping: true`.
_REAL_SETTLE_S = 60
_SAFE_SETTLE_S = 7 * 60


def earliest_change(
    site: Site, journal: Journal, prefixes: Sequence[Prefix], *, withdraws: bool
) -> float:
    """The first moment, from now on, at which these prefixes may change."""
    now, damped = clock.now(), _is_damped(site)
    room = _CEILING - (_PER_WITHDRAWAL if withdraws else _PER_UPDATE)
    earliest = now
    for prefix in prefixes:
        penalty, changed = _recall(journal, prefix, now)
        if prefix in site.prefixes.test:
            earliest = max(earliest, changed + site.settle)
        if damped and penalty > room:
            earliest = max(earliest, changed + _HALF_LIFE_S * math.log2(penalty / room))
    return earliest


def steady_interval_s(site: Site) -> float:
    """The least time from one change to the next, in a long series of them."""
    if not _is_damped(site):
        return 0.0
    return _HALF_LIFE_S * math.log2(_CEILING / (_CEILING - _PER_UPDATE))


def earliest_for(site: Site, journal: Journal, proposal: Proposal) -> float:
    """The first moment, from now on, at which a change may be made."""
    withdraws = _withdrawals(proposal)
    return earliest_change(site, journal, list(withdraws), withdraws=any(withdraws.values()))


def settled_at(site: Site, journal: Journal, prefixes: Sequence[Prefix]) -> float:
    """When the last change to these prefixes has had its `settle`."""
    now = clock.now()
    return max(_recall(journal, prefix, now)[1] for prefix in prefixes) + site.settle


def wait_until(moment: float) -> None:
    """Sleep until a change is allowed, and say so if that is noticeable."""
    if (left := moment - clock.now()) > 1:
        log.info("waiting %s, so that no router damps the prefix", format_duration(left))
    clock.sleep_until(moment)


@contextmanager
def charged(journal: Journal, proposal: Proposal) -> Iterator[None]:
    """Add a change's penalty before it is made, and count the time from when it has been."""
    now, penalties = clock.now(), {}
    for prefix, withdraws in _withdrawals(proposal).items():
        penalty, then = _recall(journal, prefix, now)
        penalty *= 0.5 ** ((now - then) / _HALF_LIFE_S)
        penalties[prefix] = penalty + (_PER_WITHDRAWAL if withdraws else _PER_UPDATE)
        journal.remember(prefix, "penalty", [penalties[prefix], now])
    yield
    with journal.tolerating_failure():
        for prefix, penalty in penalties.items():
            journal.remember(prefix, "penalty", [penalty, clock.now()])


def warn_of_short_settle(site: Site, *, real_routers: bool) -> None:
    """Say if `settle` is too short for the Internet. A command with none is no real network."""
    if site.settle < _SAFE_SETTLE_S and (real_routers or site.settle >= _REAL_SETTLE_S):
        log.warning(
            "settle is %s: outside a lab, under 7 min risks measuring before BGP has converged, "
            "and route-flap damping",
            format_duration(site.settle),
        )


def _is_damped(site: Site) -> bool:
    return site.settle >= _REAL_SETTLE_S if site.damping is None else site.damping


def _withdrawals(proposal: Proposal) -> dict[Prefix, bool]:
    """For each prefix that changes, whether it is withdrawn anywhere."""
    found: dict[Prefix, bool] = {}
    for prefix, name in proposal.moves():
        found[prefix] = found.get(prefix, False) or proposal.after[prefix][name] is None
    return found


def _recall(journal: Journal, prefix: Prefix, now: float) -> tuple[float, float]:
    penalty, changed = journal.recall(prefix, "penalty") or (0.0, 0.0)
    return penalty, min(changed, now)  # The clock may have been set back.

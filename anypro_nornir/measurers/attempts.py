"""Measuring until there is a catchment to believe."""

import logging
from collections.abc import Sequence

from anypro_nornir.core.backends import Measurer
from anypro_nornir.core.catchment import Catchment, Void
from anypro_nornir.core.errors import Unfinished
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.system import clock

log = logging.getLogger(__name__)

_LONGEST_PAUSE_S = 30


class NoCatchment(Unfinished):
    """Every attempt at a measurement was void."""


def measure_once(
    measurer: Measurer, prefixes: Sequence[Prefix], since: float = 0.0
) -> dict[Prefix, Catchment | Void]:
    """One attempt. Hearing nobody at all is no catchment."""
    return {
        prefix: Void("no client replied") if isinstance(got, Catchment) and not got.replies else got
        for prefix, got in measurer.measure(prefixes, since=since).items()
    }


def measure_with_retries(
    site: Site, measurer: Measurer, prefix: Prefix, since: float = 0.0
) -> Catchment:
    """One prefix's catchment, trying again after a void."""
    attempts = site.measure.attempts
    for attempt in range(1, attempts + 1):
        result = measure_once(measurer, [prefix], since)[prefix]
        if isinstance(result, Catchment):
            return result
        reason = result.reason
        if attempt < attempts:
            log.warning("%s: void measurement (%s); trying again", prefix, reason)
            pause_before_retry(site)
    raise NoCatchment(f"{prefix} could not be measured in {attempts} attempt(s): {reason}")


def pause_before_retry(site: Site) -> None:
    """Give a passing fault a moment, on the network's own time scale."""
    clock.sleep_until(clock.now() + min(site.settle, _LONGEST_PAUSE_S))


def collapsed(site: Site, replies: int, usual: int) -> bool:
    """Whether far fewer clients replied than usual. One lost reply never is that."""
    return replies < site.measure.min_replies * usual - 1

"""The check that every test prefix behaves like the live one."""

import logging

from anypro_nornir.backends import Backends
from anypro_nornir.campaign.spare_testbed import SpareTestbed
from anypro_nornir.campaign.testbed import Testbed
from anypro_nornir.core.catchment import SILENT, Catchment
from anypro_nornir.core.errors import CheckFailed
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.values import Prefix
from anypro_nornir.live.record import read_record
from anypro_nornir.measurers.attempts import NoCatchment
from anypro_nornir.optimize.shift import shift_between
from anypro_nornir.store.open_run import OpenRun

log = logging.getLogger(__name__)


class PrefixCheck:
    """The prefixes that should have the baseline's catchment, measured before any experiment."""

    def __init__(self, backends: Backends, opened: OpenRun, testbed: Testbed) -> None:
        self._backends, self._opened = backends, opened
        self._catchments: dict[Prefix, Catchment] = {}
        if opened.run.manifest.twin_checked or not isinstance(testbed, SpareTestbed):
            return
        site = backends.site
        for warning in site.prefixes.warnings():
            log.warning("%s", warning)
        live, drained = backends.measurable_live()[:1], read_record(site, backends.journal).drained
        for peers in (
            each for each in site.ingresses if each.kind == "peer" and each.name in drained
        ):
            log.warning(
                "%s is drained, but still has the test prefix, so live is not compared", peers.name
            )
            live = []
        for prefix in [*live, *site.prefixes.test[1:]]:
            if prefix in site.prefixes.test and not testbed.carries(prefix, opened.problem.today):
                log.warning("%s is not at the live setting, so it is not compared", prefix)
                continue
            testbed.require_window()
            try:
                self._catchments[prefix] = backends.measure(prefix)
            except NoCatchment as error:
                if site.measure.live or site.measure.icmp:
                    raise
                log.warning("not compared with the test prefix: %s", error)

    def check(self, lengths: Lengths, test: Catchment) -> None:
        """Stop if the baseline, on the first test prefix, has another catchment than a twin."""
        site = self._backends.site
        if (lengths != self._opened.problem.today).any():
            return
        for prefix, twin in self._catchments.items():
            first = site.prefixes.test[0]
            if not ((twin.landing != SILENT) & (test.landing != SILENT)).any():
                log.warning(
                    "no client was seen at both %s and %s to compare them by", first, prefix
                )
            shift = shift_between(site, self._backends.clients, twin, test)
            if shift.points > site.guards.max_shift:
                raise CheckFailed(
                    f"{first} does not behave like {prefix}: {shift}. `anypro check --online` "
                    "shows how their policies differ; guards.max_shift is the tolerance"
                )
        self._catchments.clear()
        self._opened.run.update(twin_checked=True)

    @property
    def replies(self) -> int:
        """How many replies the baseline should get, as far as is known."""
        censuses = [twin for twin in self._catchments.values() if twin.covered is None]
        return max((twin.replies for twin in censuses), default=0)

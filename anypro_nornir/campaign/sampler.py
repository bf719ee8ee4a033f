"""Getting catchments that can be believed out of the testbed, and into the run."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.campaign.testbed import Testbed
from anypro_nornir.core.catchment import Catchment, Void
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.measurers.attempts import NoCatchment, collapsed, pause_before_retry
from anypro_nornir.optimize.absence import quiet_pops
from anypro_nornir.store.open_run import OpenRun
from anypro_nornir.store.rounds import Round, RoundPurpose

log = logging.getLogger(__name__)

# Replies ebb and flow with the time of day, so only the latest rounds say what is usual.
_RECENT_ROUNDS = 3

Vetting = Callable[[Lengths, Catchment], None]


class Sampler:
    """Retries void rounds, and tells a broken measurement from a setting that cuts clients off.

    Attributes:
        expected_replies: What is usual, until the run has a round of its own.
    """

    def __init__(self, testbed: Testbed, opened: OpenRun) -> None:
        self._testbed, self._opened = testbed, opened
        self._site = opened.problem.site
        self.expected_replies = 0

    def sample(
        self, batch: Sequence[Lengths], purpose: RoundPurpose, vet: Vetting | None = None
    ) -> None:
        """Measure settings side by side, storing each catchment as it arrives.

        Args:
            batch: No more settings than the testbed has prefixes.
            purpose: What the rounds are for.
            vet: Sees each catchment before it is stored, and may raise.
        """
        for lengths, catchment, cuts_off in self._catchments(batch):
            if vet:
                vet(lengths, catchment)
            self._set_aside_short_rounds(catchment)
            self._opened.add(
                self._opened.label(lengths, purpose=purpose, cuts_off=cuts_off), catchment
            )

    def _catchments(self, batch: Sequence[Lengths]) -> Iterator[tuple[Lengths, Catchment, bool]]:
        trials = dict(zip(self._testbed.prefixes, batch, strict=False))
        attempts = self._site.measure.attempts
        for attempt in range(1, attempts + 1):
            results = self._testbed.attempt(trials)
            for prefix, result in results.items():
                if isinstance(result, Catchment) and not self._is_short(result):
                    yield trials.pop(prefix), result, False
                    continue
                if attempt >= min(2, attempts) and _lacks_clients(result):
                    self._testbed.lacks_clients(self._fault(result))
                if attempt < attempts:
                    log.warning("%s: void round (%s); trying again", prefix, self._fault(result))
            if not trials:
                return
            if attempt < attempts:
                pause_before_retry(self._site)
        for prefix, lengths in trials.items():
            result = results[prefix]
            # A control would take real users to and fro.
            if self._testbed.side == "live" or not (self._recent() and _lacks_clients(result)):
                raise self._gave_up(result)
            yield lengths, *self._after_control(lengths)

    def _after_control(self, lengths: Lengths) -> tuple[Catchment, bool]:
        """Measure a setting again, once a known one has shown that measuring still works.

        Returns:
            Its catchment, and whether it cuts clients off.
        """
        log.warning("few replies again; measuring an earlier setting, to see what is to blame")
        control = self._opened.lengths(max(self._recent(), key=lambda stored: stored.replies))
        prefix = self._testbed.prefixes[0]
        result = self._testbed.attempt({prefix: control})[prefix]
        if isinstance(result, Void) or self._is_short(result):
            raise self._gave_up(result)
        result = self._testbed.attempt({prefix: lengths})[prefix]
        if isinstance(result, Catchment):
            if result.covered is not None and (quiet := self._quiet_pops(result)):
                # The control has shown that these clients are not merely unseen.
                return replace(result, covered=np.any([result.covered, *quiet.values()], 0)), True
            return result, self._is_short(result)
        if result.short is None:
            raise self._gave_up(result)
        return result.short, True

    def _set_aside_short_rounds(self, catchment: Catchment) -> None:
        """A first round has nothing to be compared with, so its fault may show only later."""
        for stored in self._recent():
            then, fault = self._opened.observation(stored).catchment(), ""
            if quiet := quiet_pops(self._opened.problem, catchment, then):
                fault = _nothing_from(quiet)
            elif then.covered is None and collapsed(self._site, then.replies, catchment.replies):
                fault = f"{then.replies} replies, and now {catchment.replies}"
            if fault:
                log.warning(
                    "%s: void after all (%s); it will be measured again", stored.path.name, fault
                )
                self._opened.run.set_aside(stored)

    def _recent(self) -> list[Round]:
        rounds = self._opened.run.rounds
        whole = [
            each for each in rounds if each.label.source == "measured" and not each.label.cuts_off
        ]
        return whole[-_RECENT_ROUNDS:]

    def _usual(self) -> int:
        return max((stored.replies for stored in self._recent()), default=self.expected_replies)

    def _is_short(self, catchment: Catchment) -> bool:
        """A census is short of replies. A sample's number follows the hour, so it lacks a PoP."""
        if catchment.covered is not None:
            return bool(self._quiet_pops(catchment))
        return collapsed(self._site, catchment.replies, self._usual())

    def _quiet_pops(self, sample: Catchment) -> dict[str, NDArray[np.bool_]]:
        quiet: dict[str, NDArray[np.bool_]] = {}
        for stored in self._recent():
            then = self._opened.observation(stored).catchment()
            quiet |= quiet_pops(self._opened.problem, then, sample)
        return quiet

    def _fault(self, result: Catchment | Void) -> str:
        if isinstance(result, Void):
            return result.reason
        if result.covered is not None:
            return _nothing_from(self._quiet_pops(result))
        return f"only {result.replies:,} replies, where {self._usual():,} are usual"

    def _gave_up(self, result: Catchment | Void) -> NoCatchment:
        return NoCatchment(
            f"the round was void {self._site.measure.attempts} time(s): {self._fault(result)}. "
            "When that is mended, the same command resumes"
        )


def _lacks_clients(rejected: Catchment | Void) -> bool:
    return isinstance(rejected, Catchment) or rejected.short is not None


def _nothing_from(pops: Iterable[str]) -> str:
    return f"no request came in at {', '.join(pops)}, and its clients were seen nowhere else"

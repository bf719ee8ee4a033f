"""Getting catchments that can be believed out of the testbed, and into the run."""

import itertools
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from anypro_nornir.campaign.testbed import Testbed
from anypro_nornir.core.catchment import Catchment, Void
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.problem import Observation
from anypro_nornir.measurers.attempts import NoCatchment, collapsed, pause_before_retry
from anypro_nornir.optimize.absence import quiet_pops
from anypro_nornir.optimize.deafness import deaf_pops
from anypro_nornir.optimize.score import observed
from anypro_nornir.store.open_run import OpenRun
from anypro_nornir.store.rounds import Round, RoundPurpose

log = logging.getLogger(__name__)

# Replies ebb and flow with the time of day, so only the latest rounds say what is usual.
_RECENT_ROUNDS = 3
# A collector takes a while to come back, so a deaf PoP gets this many times the usual attempts.
_PATIENCE_WITH_THE_DEAF = 2
# A PoP that stays deaf stops the campaign, unless it has less than this share of the clients.
_NEGLIGIBLE = 0.005

Vetting = Callable[[Lengths, Catchment], None]


@dataclass(frozen=True)
class _Fault:
    """Why a measurement is not believed.

    Attributes:
        heard: Its catchment, if clients are missing from it.
        deaf: The PoPs that seem deaf, each with how many clients it has lost.
    """

    reason: str
    heard: Catchment | None = None
    deaf: Counter[str] = field(default_factory=Counter)


class Sampler:
    """Retries void rounds, and tells a broken measurement from a setting that cuts clients off.

    Attributes:
        expected_replies: What is usual, until the run has a round of its own.
    """

    def __init__(self, testbed: Testbed, opened: OpenRun) -> None:
        self._testbed, self._opened = testbed, opened
        self._problem, self._site = opened.problem, opened.problem.site
        self._deaf_rounds: dict[bytes, Observation] = {}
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
            self._name_the_deaf(observed(lengths, catchment), cuts_off=cuts_off)
            self._set_aside_short_rounds(observed(lengths, catchment))
            self._opened.add(
                self._opened.label(lengths, purpose=purpose, cuts_off=cuts_off), catchment
            )

    def _catchments(self, batch: Sequence[Lengths]) -> Iterator[tuple[Lengths, Catchment, bool]]:
        trials = dict(zip(self._testbed.prefixes, batch, strict=False))
        faults = {}
        for attempt in itertools.count(1):
            attempts = self._site.measure.attempts
            for prefix, result in self._testbed.attempt(trials).items():
                if (fault := self._fault(trials[prefix], result)) is None:
                    assert isinstance(result, Catchment)
                    yield trials.pop(prefix), result, False
                    continue
                faults[prefix] = fault
                if fault.heard and fault.deaf:
                    self._note_deaf(observed(trials[prefix], fault.heard), fault.deaf)
                    attempts = _PATIENCE_WITH_THE_DEAF * self._site.measure.attempts
                if fault.heard and attempt >= min(2, self._site.measure.attempts):
                    self._testbed.lacks_clients(fault.reason, deaf=bool(fault.deaf))
                if attempt < attempts:
                    log.warning("%s: void round (%s); trying again", prefix, fault.reason)
            if not trials or attempt >= attempts:
                break
            pause_before_retry(self._site)
        for prefix, lengths in trials.items():
            fault = faults[prefix]
            if fault.heard and 0 < fault.deaf.total() < _NEGLIGIBLE * fault.heard.replies:
                log.warning("%s; going on without those few", fault.reason)
                yield lengths, fault.heard, False
            # A control would take real users to and fro.
            elif self._testbed.side == "live" or not (self._whole() and fault.heard):
                raise self._gave_up(fault, attempt)
            else:
                yield lengths, *self._after_control(lengths, fault, attempt)

    def _after_control(
        self, lengths: Lengths, fault: _Fault, attempts: int
    ) -> tuple[Catchment, bool]:
        """Measure a setting again, once a known one has shown that measuring still works.

        Returns:
            Its catchment, and whether it cuts clients off.
        """
        log.warning("few replies again; measuring an earlier setting, to see what is to blame")
        control, prefix = self._opened.lengths(self._control(fault)), self._testbed.prefixes[0]
        if again := self._fault(control, self._testbed.attempt({prefix: control})[prefix]):
            raise self._gave_up(again, attempts)
        result = self._testbed.attempt({prefix: lengths})[prefix]
        if (again := self._fault(lengths, result)) is None:
            assert isinstance(result, Catchment)
            return result, False
        if (heard := again.heard) is None:
            raise self._gave_up(again, attempts)
        if heard.covered is not None:
            # The control has shown that these clients are not merely unseen.
            others = (each.catchment() for each in self._others(lengths, heard))
            lost = [
                it for other in others for it in quiet_pops(self._problem, other, heard).values()
            ]
            heard = replace(heard, covered=np.any([heard.covered, *lost], 0))
        return heard, True

    def _control(self, fault: _Fault) -> Round:
        """The round that would miss most, if it were the measuring that is broken."""
        if not fault.deaf:
            return max(self._whole()[-_RECENT_ROUNDS:], key=lambda stored: stored.replies)
        pop = list(self._site.pops).index(_likeliest(fault.deaf))
        at_pop = np.append(self._site.landing_pops() == pop, False)
        return max(
            self._whole(), key=lambda it: at_pop[self._opened.observation(it).landing()].sum()
        )

    def _set_aside_short_rounds(self, now: Observation) -> None:
        """A first round has nothing to be compared with, so its fault may show only later."""
        run, catchment = self._opened.run, now.catchment()
        recent, short = self._whole()[-_RECENT_ROUNDS:], []
        for stored in self._comparable(now.lengths, catchment):
            then = self._opened.observation(stored)
            is_recent_census = stored in recent and "covered" not in stored.columns
            if deaf := deaf_pops(self._problem, [now], then):
                self._note_deaf(observed(then.lengths, then.catchment()), deaf)
                short.append((stored, _deafness(deaf, then.catchment())))
            elif is_recent_census and collapsed(self._site, stored.replies, catchment.replies):
                short.append((stored, f"{stored.replies} replies, and now {catchment.replies}"))
        tried = [self._opened.lengths(it) for it, _ in short if it.label.purpose == "experiment"]
        # The live prefix goes back over its steps, last one first, only if it must reach the start.
        if self._testbed.side == "test" or any((it == self._problem.today).all() for it in tried):
            run.update(batch=[*map(self._problem.setting, tried[::-1]), *run.manifest.batch])
        for stored, reason in short:
            log.warning("%s: void after all (%s); it is left out", stored.path.name, reason)
            run.set_aside(stored)

    def _note_deaf(self, void: Observation, deaf: Counter[str]) -> None:
        self._deaf_rounds[void.lengths.tobytes()] = void
        self._record_deaf(void.lengths, [_likeliest(deaf)])

    def _name_the_deaf(self, now: Observation, *, cuts_off: bool) -> None:
        """A whole catchment of the same setting shows for sure which PoPs had been deaf."""
        if void := self._deaf_rounds.pop(now.lengths.tobytes(), None):
            if cuts_off:
                self._record_deaf(now.lengths, [])
            elif deaf := deaf_pops(self._problem, [now], void):
                self._record_deaf(now.lengths, deaf)

    def _record_deaf(self, lengths: Lengths, pops: Iterable[str]) -> None:
        run = self._opened.run
        run.update(deaf={**run.manifest.deaf, str(self._problem.setting(lengths)): sorted(pops)})

    def _whole(self) -> list[Round]:
        rounds = self._opened.run.rounds
        return [it for it in rounds if it.label.source == "measured" and not it.label.cuts_off]

    def _comparable(self, lengths: Lengths, catchment: Catchment) -> list[Round]:
        """The rounds that can show a PoP to be deaf. Who is in a sample changes with the hour."""
        whole = self._whole()
        if catchment.covered is None:
            return whole
        older, recent = whole[:-_RECENT_ROUNDS], whole[-_RECENT_ROUNDS:]
        return [*(each for each in older if (self._opened.lengths(each) == lengths).all()), *recent]

    def _others(self, lengths: Lengths, catchment: Catchment) -> list[Observation]:
        return list(map(self._opened.observation, self._comparable(lengths, catchment)))

    def _fault(self, lengths: Lengths, result: Catchment | Void) -> _Fault | None:
        heard = result.short if isinstance(result, Void) else result
        if heard is not None:
            others = self._others(lengths, heard)
            if deaf := deaf_pops(self._problem, others, observed(lengths, heard)):
                return _Fault(_deafness(deaf, heard), heard, deaf)
        if isinstance(result, Void):
            return _Fault(result.reason, heard)
        recent = self._whole()[-_RECENT_ROUNDS:]
        usual = max((stored.replies for stored in recent), default=self.expected_replies)
        # A sample's number follows the hour, so only a census can be short of replies.
        if result.covered is None and collapsed(self._site, result.replies, usual):
            return _Fault(f"only {result.replies:,} replies, where {usual:,} are usual", result)
        return None

    def _gave_up(self, fault: _Fault, attempts: int) -> NoCatchment:
        return NoCatchment(
            f"the round was void {attempts} time(s): {fault.reason}. "
            "When that is mended, the same command resumes"
        )


def _likeliest(deaf: Counter[str]) -> str:
    """An unused PoP seems deaf too, if the setting sends its clients to one that is."""
    return deaf.most_common(1)[0][0]


def _deafness(deaf: Counter[str], catchment: Catchment) -> str:
    pop = _likeliest(deaf)
    if catchment.covered is not None:
        return f"no request came in at {pop}, and its clients were seen nowhere else: it seems deaf"
    return (
        f"{pop} seems deaf: it heard nothing, and {deaf[pop]:,} of its clients were heard nowhere"
    )

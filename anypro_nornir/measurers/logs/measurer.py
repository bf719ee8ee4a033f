"""`measure: {logs: [...]}`."""

import glob
import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from anypro_nornir.core.backends import Finding
from anypro_nornir.core.catchment import Catchment, Void
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.log_config import LogSource
from anypro_nornir.core.sample import Sample
from anypro_nornir.core.values import Prefix, format_duration
from anypro_nornir.measurers.attempts import NoCatchment
from anypro_nornir.measurers.logs.content import ZONE_HINT, LogContent, moment_text
from anypro_nornir.measurers.logs.landings import sample_of
from anypro_nornir.measurers.logs.launch import Launcher
from anypro_nornir.measurers.logs.reader.files import UnreadableLog, list_files
from anypro_nornir.measurers.logs.reader.reading import Job
from anypro_nornir.measurers.plugin import MeasurerContext
from anypro_nornir.system import clock

log = logging.getLogger(__name__)

# Most logs count whole seconds.
_SHORTEST_WINDOW_S, _LONGEST_DEFAULT_WINDOW_S = 2, 300
# How far a round looks back, when the last change is long past.
_RECENT_S = 3600
# A log with no line for this long has stopped. Collectors write every five minutes.
_STALE_AFTER_S = 900
# If this much of a quiet log's last traffic is now seen elsewhere, its clients have left.
_MOVED_SHARE = 0.2


class LogMeasurer:
    """Takes catchments from the requests that real users made.

    Attributes:
        remarks: The warnings so far. Each is logged once.
        period: The times of the first and the last line of the latest `sample`, if it had any.
    """

    def __init__(self, context: MeasurerContext) -> None:
        """Reads and contacts nothing."""
        site = self._site = context.site
        self._clients, self._sources = context.clients, site.measure.logs
        self._launcher = Launcher(
            site.folder, site.measure.timeout, lambda: context.nornir(site.measure.nornir)
        )
        default_s = min(site.settle, _LONGEST_DEFAULT_WINDOW_S)
        self._window_s = max(site.measure.window or default_s, _SHORTEST_WINDOW_S)
        self.remarks: list[str] = []
        self.period: tuple[float, float] | None = None

    def can_measure(self, prefix: Prefix) -> bool:
        """Any prefix, unless the site file says `live: false`."""
        return prefix in self._site.prefixes.test or self._site.measure.live is not False

    def measure(
        self, prefixes: Sequence[Prefix], *, since: float = 0.0
    ) -> Mapping[Prefix, Catchment | Void]:
        """Wait until the window after `since` has passed, and count the lines from then on."""
        clients = self._clients()
        if (left := since + self._window_s - clock.now()) > 60:
            log.info("gathering requests for %s", format_duration(left))
        clock.sleep_until(since + self._window_s)
        now = clock.now()
        since = max(since, now - max(self._window_s, _RECENT_S))
        fresh_from = max(since, now - max(self._window_s, _STALE_AFTER_S))
        try:
            contents = self._read(self._sources, since, now)
            self._require_current(contents, fresh_from)
            samples = {each: self._sample(each, contents) for each in prefixes}
        except (InputError, NoCatchment) as error:
            return dict.fromkeys(prefixes, Void(str(error)))
        return {prefix: sample.catchment(clients) for prefix, sample in samples.items()}

    def sample(self, prefix: Prefix, *, since: float = 0.0, until: float = 0.0) -> Sample:
        """The requests of a time; by default all that the files hold.

        Raises:
            InputError: A file is refused.
            NoCatchment: A host did not answer, a clock is wrong, or a log ends before `since`.
        """
        contents = self._read(self._sources, since, until)
        self._require_current(contents, since, windowed=bool(since or until))
        timed = [each for each in contents if each.newest]
        end = min(max((each.newest for each in timed), default=0), until or math.inf)
        for each in (each for each in timed if each.newest < end - _RECENT_S):
            early = format_duration(end - each.newest)
            self._remark(f"{each.source}: it ends {early} before another log, so it weighs less")
        self.period = (max(since, min(each.oldest for each in timed)), end) if timed else None
        return self._sample(prefix, contents)

    def lacks(self) -> Iterator[str]:
        """What is missing here, without reading a log or contacting a host."""
        try:
            self._launcher.hosts(self._sources)
        except InputError as error:
            yield str(error)
        for source in (each for each in self._sources if not each.host):
            try:
                list_files(self._path(source))
            except UnreadableLog as error:
                yield str(error)
        if not any(each.interfaces for each in self._site.ingresses):
            for source in (each for each in self._sources if not each.at):
                yield f"{source} needs `at`, or for flows the ingresses' `interfaces`"

    def check(self) -> list[Finding]:
        """Read the latest lines of every log."""
        now = clock.now()
        errors: list[str] = []
        warnings: list[str] = []
        contents = self._launcher.read(self._jobs(self._sources, now - _STALE_AFTER_S, now))
        for each in contents:
            errors += [*each.refusals(), each.unreachable]
            if each.files and not any(each.refusals()):
                warnings += each.remarks()
                (warnings if each.guessed_zone else errors).append(each.clock_fault(clock.now()))
                if 0 < each.newest < now - _STALE_AFTER_S:
                    warnings.append(f"{_staleness(each)}; `survey` can use it, but `tune` cannot")
        try:
            sample_of(self._site, self._site.prefixes.live[0], contents, warnings.append)
        except InputError as error:
            errors.append(str(error))
        return [
            *(Finding("error", "measure.logs", each) for each in errors if each),
            *(Finding("warning", "measure.logs", each) for each in warnings if each),
        ]

    def _read(self, sources: Sequence[LogSource], since: float, until: float) -> list[LogContent]:
        contents = self._launcher.read(self._jobs(sources, since, until))
        unreachable = [each.unreachable for each in contents if each.unreachable]
        if refusals := [refusal for each in contents for refusal in each.refusals()]:
            raise InputError("\n".join([*refusals, *unreachable]))
        if unreachable:
            raise NoCatchment("\n".join(unreachable))
        for each in contents:
            for remark in each.remarks():
                self._remark(remark)
        return contents

    def _jobs(
        self, sources: Sequence[LogSource], since: float, until: float
    ) -> list[tuple[LogSource, Job]]:
        prefixes = [*map(str, self._site.prefixes.all)]
        return [
            (s, Job(self._path(s), s.column or "", s.timezone or "", prefixes, since, until))
            for s in sources
        ]

    def _path(self, source: LogSource) -> str:
        if source.host:
            return source.path
        folder, path = self._site.folder.absolute(), Path(source.path).expanduser()
        return str((folder if (folder / path).exists() else Path(glob.escape(str(folder)))) / path)

    def _require_current(
        self, contents: Sequence[LogContent], fresh_from: float, *, windowed: bool = True
    ) -> None:
        faults: list[str] = []
        for each in contents:
            if fault := each.clock_fault(clock.now()):
                # A copy from further east looks like the future, which only a window minds.
                (faults.append if windowed or not each.guessed_zone else self._remark)(fault)
            elif 0 < each.newest < fresh_from and not self._was_left(each, contents):
                faults.append(_staleness(each) + ZONE_HINT * each.guessed_zone)
        if faults:
            raise NoCatchment("\n".join(faults))

    def _was_left(self, quiet: LogContent, contents: Sequence[LogContent]) -> bool:
        """Whether a log is quiet because its clients land elsewhere, as after a drain."""
        seen = [a.blocks for each in contents if each is not quiet for a in each.arrived]
        if not seen:
            return False
        [last] = self._read([quiet.source], quiet.newest - _STALE_AFTER_S, quiet.newest)
        elsewhere = np.concatenate(seen)
        moved = sum(each.requests[np.isin(each.blocks, elsewhere)].sum() for each in last.arrived)
        return bool(moved > _MOVED_SHARE * sum(each.requests.sum() for each in last.arrived))

    def _sample(self, prefix: Prefix, contents: Sequence[LogContent]) -> Sample:
        if sample := sample_of(self._site, prefix, contents, self._remark):
            return sample
        advice = ""
        if prefix in self._site.prefixes.test:
            advice = (
                "; a log that names no destination is the live prefix's, unless its `prefix` says"
            )
        raise NoCatchment(
            f"the logs hold no IPv{prefix.version} request to {prefix} from that time{advice}"
        )

    def _remark(self, text: str) -> None:
        if text not in self.remarks:
            self.remarks.append(text)
            log.warning("%s", text)


def _staleness(content: LogContent) -> str:
    return (
        f"{content.source}: the log is stale, or its clock is behind: "
        f"its last line is from {moment_text(content.newest)}"
    )

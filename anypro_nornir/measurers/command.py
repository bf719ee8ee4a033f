"""`measure: {command: ...}`."""

import math
from collections.abc import Mapping, Sequence

from anypro_nornir.core.catchment import Catchment, Void
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.sample import Sample
from anypro_nornir.core.values import Prefix
from anypro_nornir.formats.catchment import read_catchment, read_sample
from anypro_nornir.measurers.plugin import MeasurerContext
from anypro_nornir.system.process import CommandFailed, run_command

_OUTPUT = "the measure command's output"


class CommandMeasurer:
    """Runs a command that prints a catchment file, once for each prefix."""

    def __init__(self, context: MeasurerContext) -> None:
        self._site, self._clients = context.site, context.clients

    def can_measure(self, prefix: Prefix) -> bool:
        """Any prefix, unless the site file says `live: false`."""
        return prefix in self._site.prefixes.test or self._site.measure.live is not False

    def measure(
        self, prefixes: Sequence[Prefix], *, since: float = 0.0
    ) -> Mapping[Prefix, Catchment | Void]:
        """A catchment for each prefix. A command that fails or prints nonsense gives a void."""
        return {prefix: self._measure(prefix, since) for prefix in prefixes}

    def sample(self, prefix: Prefix, *, since: float = 0.0) -> Sample:
        """The requests that a `sampled` command prints."""
        return read_sample(self._output(prefix, since), self._site, name=_OUTPUT)

    def _measure(self, prefix: Prefix, since: float) -> Catchment | Void:
        site, clients = self._site, self._clients()
        try:
            output = self._output(prefix, since)
        except CommandFailed as error:
            return Void(str(error))
        try:
            return read_catchment(output, site, clients, name=_OUTPUT, sampled=site.measure.sampled)
        except InputError as error:
            return Void(str(error))

    def _output(self, prefix: Prefix, since: float) -> bytes:
        site = self._site
        return run_command(
            site.measure.command or (),
            site.folder,
            site.measure.timeout,
            environment={"ANYPRO_PREFIX": str(prefix), "ANYPRO_SINCE": str(math.ceil(since))},
        )

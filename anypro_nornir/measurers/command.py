"""`measure: {command: ...}`."""

import math
from collections.abc import Mapping, Sequence

from anypro_nornir.core.catchment import Catchment, Void
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.values import Prefix
from anypro_nornir.formats.catchment import read_catchment
from anypro_nornir.measurers.plugin import MeasurerContext
from anypro_nornir.system.process import CommandFailed, run_command


class CommandMeasurer:
    """Runs a command that prints a catchment file, once for each prefix."""

    def __init__(self, context: MeasurerContext) -> None:
        self._site, self._clients = context.site, context.clients()

    def can_measure(self, prefix: Prefix) -> bool:
        """Any prefix, unless the site file says `live: false`."""
        return prefix in self._site.prefixes.test or self._site.measure.live is not False

    def measure(
        self, prefixes: Sequence[Prefix], *, since: float = 0.0
    ) -> Mapping[Prefix, Catchment | Void]:
        """A catchment for each prefix. A command that fails or prints nonsense gives a void."""
        return {prefix: self._measure(prefix, since) for prefix in prefixes}

    def _measure(self, prefix: Prefix, since: float) -> Catchment | Void:
        site = self._site
        try:
            output = run_command(
                site.measure.command or (),
                site.folder,
                site.measure.timeout,
                environment={"ANYPRO_PREFIX": str(prefix), "ANYPRO_SINCE": str(math.ceil(since))},
            )
        except CommandFailed as error:
            return Void(str(error))
        try:
            name, sampled = "the measure command's output", site.measure.sampled
            return read_catchment(output, site, self._clients, name=name, sampled=sampled)
        except InputError as error:
            return Void(str(error))

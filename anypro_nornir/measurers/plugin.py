"""Opens the measurer that a site file names, whether it is ours or a third party's."""

import csv
import io
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from anypro_nornir import plugins
from anypro_nornir.core.backends import Measurer
from anypro_nornir.core.catchment import SILENT, Catchment, Void
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import AnyProError, InputError
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.formats.catchment import read_catchment

if TYPE_CHECKING:
    from nornir.core import Nornir

log = logging.getLogger(__name__)

NO_MEASURER = (
    "the site file has no `measure`; "
    "add `measure: {logs: [...]}`, `measure: {icmp: {...}}` or `measure: {command: [...]}`"
)


@dataclass(frozen=True)
class MeasurerContext:
    """What an entry point in `anypro.measurers` is called with. It returns a `Measurer`.

    Attributes:
        site: Its `folder` is where relative paths start.
        clients: Gives the site's clients.
        nornir: Gives the inventory of a Nornir configuration; for `None`, that of the routers.
    """

    site: Site
    clients: Callable[[], Clients]
    nornir: Callable[[Path | None], "Nornir"]

    @property
    def options(self) -> Mapping[str, Any]:
        """The site file's `measure.options`."""
        return self.site.measure.options

    def catchment(self, rows: Iterable[Sequence[object]]) -> Catchment:
        """The catchment of `(address, ingress)` or `(address, ingress, rtt_ms)` rows.

        They are read as a catchment file is, so a PoP or an alias may stand for the ingress.
        """
        text = io.StringIO()
        table = csv.writer(text)
        table.writerow(["ip", "ingress", "rtt_ms"])
        table.writerows([*row, None][:3] for row in rows)
        content, sampled = text.getvalue().encode(), self.site.measure.sampled
        return read_catchment(content, self.site, self.clients(), name="its rows", sampled=sampled)


def open_measurer(context: MeasurerContext) -> Measurer:
    """The site's measurer. The caller closes it, if it has a `close`."""
    measure = context.site.measure
    if measure.name is None:
        raise InputError(NO_MEASURER)
    make: Callable[[MeasurerContext], Measurer] = plugins.load(plugins.MEASURERS, measure.name)
    return _ThirdParty(make, context) if measure.plugin else make(context)


class _ThirdParty:
    """Holds a plugin to the contract: its faults are void rounds, and never pass for data."""

    def __init__(
        self, make: Callable[[MeasurerContext], Measurer], context: MeasurerContext
    ) -> None:
        self._context = context
        try:
            self._measurer = make(context)
        except AnyProError:
            raise
        except Exception as error:
            raise InputError(f"{self._fault(error)}; check `measure.options`") from error

    def can_measure(self, prefix: Prefix) -> bool:
        site = self._context.site
        if site.measure.live is False and prefix in site.prefixes.live:
            return False
        return self._measurer.can_measure(prefix)

    def measure(
        self, prefixes: Sequence[Prefix], *, since: float = 0.0
    ) -> Mapping[Prefix, Catchment | Void]:
        try:
            found = self._measurer.measure(prefixes, since=since)
            return {prefix: self._checked(found[prefix]) for prefix in prefixes}
        except Exception as error:
            log.debug("the measurer failed", exc_info=True)
            return dict.fromkeys(prefixes, Void(self._fault(error)))

    def close(self) -> None:
        if close := getattr(self._measurer, "close", None):
            close()

    def _checked(self, found: object) -> Catchment | Void:
        if isinstance(found, Void):
            return found
        if not isinstance(found, Catchment):
            raise TypeError(f"it gave a {type(found).__name__}, not a Catchment or a Void")
        landing, codes = found.landing, len(self._context.site.landing_names)
        in_range = ((landing >= SILENT) & (landing < codes)).all()
        if landing.shape != (len(self._context.clients()),) or not in_range:
            raise ValueError("its catchment does not fit the site's clients and ingresses")
        return found

    def _fault(self, error: Exception) -> str:
        kind = "" if isinstance(error, AnyProError) else f"{type(error).__name__}: "
        return f"the measurer {self._context.site.measure.plugin!r} failed: {kind}{error}"

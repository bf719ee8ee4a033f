"""`drain`, `undrain`, `status` and `verify` for a folder of site files, one for each service.

The sites go one after another, and none that fails stops the next.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from anypro_nornir.api import live
from anypro_nornir.api.change import Change
from anypro_nornir.api.draining import Drain
from anypro_nornir.api.inputs import AnyPath, Names, as_grace, as_names, as_path, commits
from anypro_nornir.api.result import Result, View
from anypro_nornir.api.status import Status, Verified, status, verify
from anypro_nornir.changes.execute import Consent
from anypro_nornir.core.errors import (
    AnyProError,
    InputError,
    as_our_error,
    is_interrupt,
    nearest_hint,
)
from anypro_nornir.core.site import Site
from anypro_nornir.formats.outputs import require_replaceable
from anypro_nornir.formats.site import load_site
from anypro_nornir.formats.site_folder import site_files
from anypro_nornir.live.record import read_record
from anypro_nornir.store.journal import Journal

if TYPE_CHECKING:
    from nornir.core import Nornir

log = logging.getLogger(__name__)

Each = TypeVar("Each", bound=Result)
_Loaded = Mapping[str, Site | AnyProError]


@dataclass(frozen=True)
class PerSite(Result, Generic[Each]):
    """What became of each site file in a folder, by its name. A failure is not raised.

    Attributes:
        results: Those that gave a result. One without the PoP in question is in neither.
        errors: Those that failed.
    """

    results: dict[str, Each]
    errors: dict[str, AnyProError]

    @property
    def exit_code(self) -> int:
        """The highest of the sites' own."""
        outcomes: list[Result | AnyProError] = [*self.results.values(), *self.errors.values()]
        return max((each.exit_code for each in outcomes), default=0)

    @property
    def ok(self) -> bool:
        """Whether all is well with every site."""
        return not self.exit_code


def drain_sites(
    nr: "Nornir | None",
    folder: AnyPath,
    what: Names,
    *,
    commit: bool = False,
    force: bool = False,
    ticket: str = "",
    graceful: bool = False,
    grace: str | None = None,
) -> PerSite[Change]:
    """Drain PoPs or ingresses in each site that has them. No forecast holds the next one up.

    With `graceful`, all sites send GRACEFUL_SHUTDOWN first, and so they wait together.
    """
    sites, asked, consent = _load(folder), as_names(what), Consent(commits(nr, commit), ticket)
    begun: dict[Path | None, Drain] = {}

    def drain_of(site: Site, names: list[str]) -> Drain:
        return Drain(nr, site, (*names,), consent, force, as_grace(site, graceful, grace))

    def begin(site: Site, names: list[str]) -> Change | None:
        begun[site.file] = drain_of(site, names)
        return begun[site.file].begin()

    if not graceful:
        return _where_known(sites, asked, lambda *each: drain_of(*each).finish())
    try:
        failed = _where_known(sites, asked, begin).errors
        return _each(
            {**sites, **failed},
            lambda site: begun[site.file].finish() if site.file in begun else None,
        )
    except (AnyProError, KeyboardInterrupt):
        if consent.commit and len(begun) > 1:
            log.warning("other sites may be half drained too; give `drain` or `undrain` the folder")
        raise


def undrain_sites(
    nr: "Nornir | None",
    folder: AnyPath,
    what: Names,
    *,
    commit: bool = False,
    outside_window: bool = False,
    ticket: str = "",
) -> PerSite[Change]:
    """Bring PoPs or ingresses back in each site that has them."""

    def undrain(site: Site, names: list[str]) -> Change:
        return live.undrain(
            nr, site, names, commit=commit, outside_window=outside_window, ticket=ticket
        )

    return _where_known(_load(folder), as_names(what), undrain, forgotten_too=True)


def status_sites(nr: "Nornir | None", folder: AnyPath) -> PerSite[Status]:
    """Read what is in force for each site."""
    return _each(_load(folder), lambda site: status(nr, site))


def verify_sites(
    nr: "Nornir | None",
    folder: AnyPath,
    *,
    routers_only: bool = False,
    metrics: AnyPath | None = None,
) -> PerSite[Verified]:
    """Compare each site with what was last applied to it. `metrics` is one file for them all."""
    from anypro_nornir.report.metrics import write_metrics

    require_replaceable(path := as_path(metrics), "our metrics")
    sites = _load(folder)
    found = _each(sites, lambda site: verify(nr, site, routers_only=routers_only))
    if path:
        verifications: dict[str, Any] = {}
        for name, site in sites.items():
            label = str(site.prefixes.live[0]) if isinstance(site, Site) else name
            verifications |= found.results[name]._found if name in found.results else {label: None}
        write_metrics(path, verifications)
    return found


def _load(folder: AnyPath) -> _Loaded:
    sites: dict[str, Site | AnyProError] = {}
    for path in site_files(Path(folder)):
        try:
            sites[path.name] = load_site(path)
        except Exception as error:
            sites[path.name] = as_our_error(error)
    if not sites:
        raise InputError(f"{folder}: it has no site file that ends in .yaml or .yml")
    return sites


def _where_known(
    loaded: _Loaded,
    what: Sequence[str],
    act: Callable[[Site, list[str]], Change | None],
    *,
    forgotten_too: bool = False,
) -> PerSite[Change]:
    """Act on each site with the names that it has. A name that none has is a slip of the pen."""
    sites = [each for each in loaded.values() if isinstance(each, Site)]
    if not what:
        raise InputError("name a PoP or an ingress")
    for name in what:
        has_it = (_kinds(each, name) or (forgotten_too and _lost(each, name)) for each in sites)
        # A file that cannot be read may be the one that has it.
        if len(sites) == len(loaded) and not any(has_it):
            hint = nearest_hint(name, {known for each in sites for known in each.landing_names})
            raise InputError(f"no site file has a PoP or ingress called {name!r}{hint}")

    def act_on_its_own(site: Site) -> Change | None:
        for name in what:
            if _kinds(site, name) == {"peer"}:
                log.warning("%s has only peers here, and they list no sessions", name)
        names = [
            name
            for name in what
            if "drainable" in _kinds(site, name) or (forgotten_too and _lost(site, name))
        ]
        return act(site, names) if names else None

    return _each(loaded, act_on_its_own)


def _kinds(site: Site, name: str) -> set[str]:
    try:
        named = site.ingresses_named([name])
        return {
            "drainable" if each.kind == "transit" or each.sessions else "peer" for each in named
        }
    except InputError:
        return set()


def _lost(site: Site, name: str) -> bool:
    """Whether it is a drained ingress that the site file no longer has."""
    try:
        return name in read_record(site, Journal(site.state)).unmatched_drains
    except (AnyProError, OSError):
        return False


def _each(loaded: _Loaded, act: Callable[[Site], Each | None]) -> PerSite[Each]:
    results: dict[str, Each] = {}
    errors: dict[str, AnyProError] = {}
    for name, site in loaded.items():
        log.info("%s", name)
        try:
            if isinstance(site, AnyProError):
                raise site
            if (result := act(site)) is not None:
                results[name] = result
        except (Exception, KeyboardInterrupt) as error:
            if is_interrupt(error):
                log.warning("stopped at %s; finished: %s", name, ", ".join(results) or "none")
                # An interrupt after one site's change is no success for the rest.
                raise error if isinstance(error, AnyProError) else KeyboardInterrupt from None
            errors[name] = as_our_error(error)
            log.error("%s: %s", name, errors[name])
    texts, data = [], dict[str, Any]()
    for name in loaded:
        if name in results:
            text, data[name] = results[name].text(), results[name].data()
        elif name in errors:
            text, data[name] = f"Failed: {errors[name]}", errors[name].data()
        else:
            text, data[name] = "It has no such transit ingress.", None
        texts.append(f"# {name}\n{text}")
    return PerSite(results, errors, _view=View("\n\n".join(texts), {"sites": data}))

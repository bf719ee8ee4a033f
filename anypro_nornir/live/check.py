"""`check`: finding now what would fail later."""

from collections.abc import Callable
from functools import partial

from anypro_nornir import plugins
from anypro_nornir.backends import SIDES, Backends, Side
from anypro_nornir.changes import damping
from anypro_nornir.changes.windows import require_room_to_resume
from anypro_nornir.core.backends import Finding
from anypro_nornir.core.desires import idle_rules
from anypro_nornir.core.errors import AnyProError, InputError
from anypro_nornir.core.problem import Problem
from anypro_nornir.core.site import Site
from anypro_nornir.live.needs import COMMANDS, Needs, faults_of


def check_offline(backends: Backends, needs: Needs) -> list[Finding]:
    """What can be seen in the files alone.

    Raises:
        InputError: With every file that cannot be used, and all else that commands lack.
    """
    site, findings = backends.site, []
    broken = [
        *(needs.clients if site.clients else ()),
        *faults_of(partial(require_room_to_resume, site)),
    ]
    if site.measure.plugin:
        broken += faults_of(partial(plugins.load, plugins.MEASURERS, site.measure.plugin))
    if broken:
        lacks = (each for command in COMMANDS for each in needs.lacked_by(command))
        raise InputError("\n".join(dict.fromkeys([*broken, *lacks])))
    if site.measure.logs:
        findings += [
            Finding("error", "measure", each) for each in (*needs.measurer, *needs.clients)
        ]
    if site.clients and site.places:
        message = (
            "only `survey` uses it beside a clients file; `anypro hitlist locate` fills that in"
        )
        findings.append(Finding("warning", "places", message))
    damping.warn_of_short_settle(site, real_routers=backends.uses_nornir("test"))
    findings += _price_findings(site)
    findings += [Finding("warning", "prefixes", each) for each in site.prefixes.warnings()]
    if site.clients:
        findings += [
            Finding("warning", "rules", each) for each in idle_rules(site, backends.clients)
        ]
    if site.clients and site.objective == "match":
        problem = Problem(site, backends.clients, site.setting({}))
        aimless = int((problem.desires.kind == 0).sum())
        try:
            _ = problem.weight
        except InputError as error:
            return [*findings, Finding("warning", "clients", str(error))]
        if aimless:
            message = f"{aimless:,} have no desired PoP and no place, so the objective ignores them"
            findings.append(Finding("warning", "clients", message))
    return findings


def _price_findings(site: Site) -> list[Finding]:
    free = [each.name for each in site.transits if each.price is None]
    if free and (site.limits.max_cost_rise is not None or len(free) < len(site.transits)):
        return [Finding("warning", "price", f"without one, these count as free: {', '.join(free)}")]
    return []


def check_online(backends: Backends) -> list[Finding]:
    """Ask the routers and the probe hosts, or run the commands that only read."""
    findings = []
    for side in SIDES if backends.site.prefixes.test else SIDES[1:]:
        # Logs are of use to a site that has not let us near its routers yet.
        if backends.can_announce(side) or not backends.site.measure.logs:
            findings += _caught("announce", partial(_check_announcer, backends, side))
    findings += _caught("measure", partial(_check_measurer, backends))
    return list(dict.fromkeys(findings))


def _check_announcer(backends: Backends, side: Side) -> list[Finding]:
    if not backends.uses_nornir(side):
        backends.announcer(side).read(backends.site.select_prefixes(side))
        return []
    if (
        side == "live"
        and backends.uses_nornir("test")
        and backends.config("live") == backends.config("test")
    ):
        return []
    from anypro_nornir.routers.check import check_routers

    return check_routers(backends.nornir(side), backends.site)


def _check_measurer(backends: Backends) -> list[Finding]:
    if backends.site.measure.name is None:
        return [Finding("warning", "measure", "there is none, so `tune` and the guards cannot run")]
    if own_check := getattr(backends.measurer(), "check", None):
        return list(own_check())
    backends.measure(backends.site.select_prefixes("")[0])
    return []


def _caught(place: str, check: Callable[[], list[Finding]]) -> list[Finding]:
    try:
        return check()
    except AnyProError as error:
        return [Finding("error", place, str(error))]

"""What the functions take: a path may be text, and a list may be text with commas."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.goal import Selector
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Scope
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import parse_duration
from anypro_nornir.formats.plan import load_plan
from anypro_nornir.formats.setting import parse_setting
from anypro_nornir.formats.site import load_site
from anypro_nornir.live.figures import vouched
from anypro_nornir.system import clock

if TYPE_CHECKING:
    from nornir.core import Nornir

AnyPath = str | PathLike[str]
AnySite = Site | AnyPath
AnyPlan = Plan | AnyPath
AnySetting = str | Mapping[str, Announcement | int | str | None]
AnyTime = str | float | datetime | None
Names = str | Iterable[object]


def as_site(site: AnySite) -> Site:
    """A site, read from its file if need be."""
    return site if isinstance(site, Site) else load_site(Path(site))


def as_plan(plan: AnyPlan, site: Site | None) -> Plan:
    """A plan, read from its file if need be. If its counts were edited, it has no figures."""
    return vouched(plan if isinstance(plan, Plan) else load_plan(Path(plan), site))


def as_path(path: AnyPath | None) -> Path | None:
    """An optional path."""
    return Path(path) if path else None


def as_names(names: Names | None) -> tuple[str, ...]:
    """The items of `"fra,sin"`, `["fra", "sin"]` or a mixture of the two."""
    items = [names] if isinstance(names, str) else names or ()
    words = (word.strip() for item in items for word in str(item).split(","))
    return tuple(filter(None, words))


def as_scope(pops: Names, clients: Names, allow_withdraw: bool, without: Names = "") -> Scope:
    """What a plan may change, and for whom."""
    chosen = as_names(clients)
    selector = Selector.parse(",".join(chosen)) if chosen else None
    return Scope(as_names(pops), selector, allow_withdraw, as_names(without))


def as_seconds(duration: str, name: str) -> float:
    """A time such as `90s` or `7d`; `name` is the argument's, for the error."""
    try:
        return parse_duration(duration)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def as_grace(site: Site, graceful: bool, grace: str | None) -> float | None:
    """How long a drain waits before it withdraws; `None` unless it is graceful."""
    if grace is not None and not graceful:
        raise InputError("--grace is how long a graceful drain waits; add --graceful")
    if not graceful:
        return None
    return site.settle if grace is None else as_seconds(grace, "--grace")


def as_period(since: AnyTime, until: AnyTime, site: Site) -> tuple[float, float]:
    """A time of the site's logs, in seconds since the epoch; 0 where it is open."""
    start, end = _as_moment(since, "--since"), _as_moment(until, "--until")
    if (end and not site.measure.logs) or (
        start and not (site.measure.finds_clients or site.measure.sampled)
    ):
        raise InputError("--since and --until need `measure.logs`, as only logs know the past")
    if start and start >= (end or clock.now()):
        raise InputError(f"--since {since} is not before {f'--until {until}' if end else 'now'}")
    return start, end


def _as_moment(time: AnyTime, name: str) -> float:
    if isinstance(time, datetime):
        return time.timestamp()
    text = str(time or 0).strip()
    if text == "now":
        return clock.now()
    if re.fullmatch(r"0|@?\d{9,10}(\.\d+)?", text):
        return float(text.lstrip("@"))
    with suppress(ValueError):
        return clock.now() - parse_duration(text.removeprefix("-").removesuffix("ago"))
    with suppress(ValueError, OverflowError):
        return datetime.fromisoformat(re.sub(" ?UTC$", "Z", text)).timestamp()
    raise InputError(
        f"{name}: {text!r} is neither a time like 2026-03-01T12:00Z nor an age like 2h"
    )


def as_setting(setting: AnySetting, site: Site) -> Setting:
    """The complete setting for `"fra-1299=3,sin-7473=off"`, or for a mapping."""
    return parse_setting(setting if isinstance(setting, str) else setting_text(setting), site)


def setting_text(counts: Mapping[str, Announcement | int | str | None]) -> str:
    """A mapping as the command line spells it, so that both are read by the same rules."""
    given = counts.announcements if isinstance(counts, Setting) else counts
    return ",".join(f"{name}={'off' if each is None else each}" for name, each in given.items())


def commits(nr: "Nornir | None", commit: bool) -> bool:
    """Whether to change routers: a Nornir object in dry-run mode overrules `commit`."""
    return commit and not (nr is not None and nr.data.dry_run)

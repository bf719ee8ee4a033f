"""Recognizing today's ingresses in something that was stored under the names of its day."""

from collections.abc import Collection, Mapping
from typing import TypeVar

from anypro_nornir.core.site import Site

# Each stored name's sessions, as text. There may be none.
KnownIngresses = Mapping[str, Collection[str]]
T = TypeVar("T")


def known_ingresses(site: Site) -> dict[str, list[str]]:
    """What to store, so that the ingresses can be recognized later."""
    return {each.name: sorted(map(str, each.sessions)) for each in site.steered}


def ingress_evidence(site: Site) -> dict[str, object]:
    """The same for a plan's evidence; nothing if the site file lists no session."""
    sessions = {name: own for name, own in known_ingresses(site).items() if own}
    return {"ingresses": sessions} if sessions else {}


def stored_names(site: Site, known: KnownIngresses) -> dict[str, str]:
    """For each of today's ingresses that was stored, its name then.

    A shared session decides; then the name; then an alias that no other ingress has. Both halves
    of an ingress that was split get its name.
    """
    by_session = {session: name for name, sessions in known.items() for session in sessions}
    found: dict[str, str] = {}
    for ingress in site.ingresses:
        names = [by_session[text] for text in map(str, ingress.sessions) if text in by_session]
        if names:
            found[ingress.name] = ingress.name if ingress.name in names else names[0]
    claims: dict[str, list[str]] = {}
    for ingress in site.ingresses:
        for alias in ingress.aliases:
            claims.setdefault(alias.lower(), []).append(ingress.name)
    claims |= {ingress.name.lower(): [ingress.name] for ingress in site.ingresses}
    taken = set(found.values())
    # An ingress's own name goes before a former one.
    for name in sorted(known, key=lambda name: claims.get(name.lower()) != [name]):
        today = claims.get(name.lower(), ())
        if len(today) == 1 and name not in taken:
            found.setdefault(today[0], name)
    return {each.name: found[each.name] for each in site.ingresses if each.name in found}


def match_ingresses(site: Site, known: KnownIngresses) -> dict[str, str]:
    """For each stored name that can be recognized, today's."""
    matched: dict[str, str] = {}
    for today, then in stored_names(site, known).items():
        if then not in matched or today == then:
            matched[then] = today
    return matched


def renamed(values: Mapping[str, T], then: Mapping[str, str]) -> dict[str, T]:
    """Stored values under today's names, given `stored_names`. What is gone is left out."""
    return {now: values[was] for now, was in then.items() if was in values}


def by_transit(site: Site, values: Mapping[str, T], known: KnownIngresses) -> dict[str, T]:
    """Stored values, for those of today's transit ingresses that are recognized among them."""
    then = stored_names(site, {name: known.get(name, ()) for name in values})
    return {each.name: values[then[each.name]] for each in site.transits if each.name in then}

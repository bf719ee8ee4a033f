"""A setting as the command line spells it: `fra-1299=3+stay-regional,sin-7473=off`."""

import re

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.core.site import Site
from anypro_nornir.formats.names import as_spelled


def parse_setting(text: str, site: Site) -> Setting:
    """The complete setting. An ingress left out has its pinned count, else 0."""
    return site.setting(parse_counts(text, site))


def parse_counts(text: str, site: Site) -> Setting:
    """Only the counts that the text gives."""
    names = [ingress.name for ingress in site.ingresses]
    counts: dict[str, str] = {}
    for part in filter(str.strip, text.split(",")):
        name, equals, count = (word.strip() for word in part.partition("="))
        if not (name and equals and count):
            example = site.transits[0].name
            raise InputError(f"setting: {part.strip()!r} is not like {example}=3 or {example}=off")
        if (name := site.present_name(as_spelled(name, names))) in counts:
            raise InputError(f"setting: {name} is given twice")
        counts[name] = count
    try:
        return Setting({name: _announcement(site, name, each) for name, each in counts.items()})
    except InputError as error:
        raise InputError(f"setting: {error}") from None


def _announcement(site: Site, name: str, text: str) -> Announcement:
    given, plus, action = (word.strip() for word in text.partition("+"))
    if plus and not (given and action):
        raise InputError(f"{name}: {text!r} is not a count and an action, like 0+stay-regional")
    count = site.checked_count(name, _count(given))
    if not plus:
        return Announcement(count)
    if count is None:
        raise InputError(f"{name}: a withdrawal cannot carry the action {action!r}")
    return site.checked(name, Announcement(count, as_spelled(action, list(site.actions_of(name)))))


def _count(text: str) -> object:
    if text.lower() == "off":
        return None
    return int(text) if re.fullmatch("-?[0-9]{1,20}", text) else text

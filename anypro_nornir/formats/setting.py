"""A setting as the command line spells it: `fra-1299=3,sin-7473=off`."""

import re

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site
from anypro_nornir.formats.names import as_spelled


def parse_setting(text: str, site: Site) -> Setting:
    """The complete setting. An ingress left out has its pinned count, else 0."""
    return site.setting(parse_counts(text, site))


def parse_counts(text: str, site: Site) -> Setting:
    """Only the counts that the text gives."""
    names = [ingress.name for ingress in site.ingresses]
    counts: dict[str, object] = {}
    for part in filter(str.strip, text.split(",")):
        name, equals, count = (word.strip() for word in part.partition("="))
        if not (name and equals and count):
            example = site.transits[0].name
            raise InputError(f"setting: {part.strip()!r} is not like {example}=3 or {example}=off")
        if (name := site.present_name(as_spelled(name, names))) in counts:
            raise InputError(f"setting: {name} is given twice")
        counts[name] = _count(count)
    try:
        return Setting({name: site.checked_count(name, count) for name, count in counts.items()})
    except InputError as error:
        raise InputError(f"setting: {error}") from None


def _count(text: str) -> object:
    if text.lower() == "off":
        return None
    return int(text) if re.fullmatch("-?[0-9]{1,20}", text) else text

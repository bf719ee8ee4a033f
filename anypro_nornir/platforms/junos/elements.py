"""Reads the XML form of a Junos configuration as the words of its `set` form."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from anypro_nornir.core.errors import Refused
from anypro_nornir.platforms.policy.outline import Words

# Elements that only XML names. Their values stand on the line of the statement that holds them.
_VALUES = {
    *("name", "address", "list_name", "choice-ident", "choice-value", "path"),
    *("as-number", "confederation-as", "community-name"),
}
# Keywords that stand on that line too, with the statements that have them.
_MATCHES = ("exact", "longer", "orlonger", "upto", "through", "prefix-length-range", "address-mask")
_KEYWORDS = {
    "community": ("add", "delete", "set"),
    **dict.fromkeys(("route-filter", "rf_list", "prefix-list-filter"), _MATCHES),
}
# List members that have no keyword, with the statements that hold them.
_BARE = {
    ("routing-instances", "instance"),
    ("prefix-list", "prefix-list-item"),
    ("route-filter-list", "rf_list"),
    ("metric", "metric"),
    ("local-preference", "local-preference"),
}
_CLOSING = "</configuration>"


def xml_paths(text: str) -> Iterator[tuple[Words, bool]]:
    """Each statement of the `configuration` element that opens a text, and whether it is active."""
    builder = TreeBuilder()
    # Without namespaces, as `junos:` is declared outside that element; nor is a DTD read.
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text.rpartition(_CLOSING)[0] + _CLOSING if _CLOSING in text else text, True)
        root = builder.close()
        return iter([path for each in root for path in _paths(each, root.tag, ())])
    except (expat.ExpatError, RecursionError, UnicodeError) as error:
        raise Refused(f"its XML is damaged ({error}); save the configuration again") from None


def _paths(element: Element, parent: str, above: Words) -> Iterator[tuple[Words, bool]]:
    if element.tag == "undocumented":
        yield from (path for each in element for path in _paths(each, parent, above))
        return
    if ":" in element.tag:
        return  # Such as `junos:comment`.
    words = [*_keyword(element, parent), *_text(element)]
    below = []
    for child in element:
        if child.tag in _VALUES:
            words += _text(child)
        elif child.tag in _KEYWORDS.get(element.tag, ()):
            words += [child.tag, *_text(child)]
        else:
            below.append(child)
    if path := (*above, *words):
        yield path, "inactive" not in element.attrib
    for child in below:
        yield from _paths(child, element.tag, path)


def _keyword(element: Element, parent: str) -> Words:
    return () if (parent, element.tag) in _BARE else (element.tag,)


def _text(element: Element) -> list[str]:
    text = (element.text or "").strip().strip('"')
    return [text] if text else []

"""Reads the BGP protocols of a BIRD configuration."""

from collections.abc import Iterator, Sequence

from anypro_nornir.platforms.bird.syntax import Items, Program, inside, statements, words_of
from anypro_nornir.platforms.policy.names import read_address, read_asn
from anypro_nornir.platforms.policy.peering import Peering

_ACCEPT = ("accept", ";")


def read_exports(program: Program) -> Iterator[tuple[Peering, tuple[str, Items]]]:
    """Each unicast channel of a BGP protocol, with its export filter's name and body."""
    for name, settings in program.protocols.items():
        for version in (4, 6):
            # A word after `ipv4`, such as `multicast`, makes it another channel.
            channels = [
                each
                for each in settings
                if each[0] == f"ipv{version}" and not any(isinstance(w, str) for w in each[1:])
            ]
            if channels and (peering := _peering(program, name, version)):
                yield peering, _export_filter(program, name, channels)


def _peering(program: Program, name: str, version: int) -> Peering | None:
    # A protocol's own statements come after its template's, and win.
    settings = program.protocols[name][::-1]

    def option(statement: str, keyword: str = "") -> str:
        keyword = keyword or statement
        for each in settings:
            if each[0] == statement and keyword in each[:-1] and "member" not in each:
                return program.word(each[each.index(keyword) + 1 :][:1]).strip('"')
        return ""

    def is_on(*words: str) -> bool:
        found = next((each for each in settings if each[: len(words)] == words), ("no",))
        return found[-1] not in ("no", "off")

    neighbors = [each for each in settings if each[0] == "neighbor"]
    addresses = (read_address(program.word(each[1:2])) for each in neighbors)
    if not (address := next(filter(None, addresses), None)):
        return None
    local, remote = read_asn(option("local", "as")), read_asn(option("neighbor", "as"))
    external = remote not in (None, local) or any("external" in each for each in neighbors)
    return Peering(
        address,
        None if option("vrf") in ("", "default") else option("vrf"),
        version,
        local,
        read_asn(option("confederation")) or local,
        remote,
        external=external and not is_on("confederation", "member"),
        place=(name,),
        description=option("description"),
        shutdown=is_on("disabled"),
        obstacle="it is an `rs client`, which never sees our ASN" if is_on("rs", "client") else "",
    )


def _export_filter(program: Program, protocol: str, channels: Sequence[Items]) -> tuple[str, Items]:
    place = f"the export filter of protocol {protocol}"
    exports = [
        each[1:]
        for channel in channels
        for each in statements(inside(channel[-1], "{") or ())
        if each[0] == "export" and each[1:] and each[1] in ("all", "none", "where", "filter")
    ]
    kind, *rest = exports[-1] if exports else ("none",)
    if kind == "where":
        return place, ("if", *rest, "then", *_ACCEPT)
    if rest and (body := inside(rest[-1], "{")) is not None:
        return place, body
    if (name := words_of(tuple(rest)).strip("'")) in program.filters:
        return f"filter {name}", program.filters[name].body
    # A filter from an include that we were not given may accept anything.
    return place, () if kind == "none" else _ACCEPT

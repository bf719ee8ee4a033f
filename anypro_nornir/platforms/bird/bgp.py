"""Reads the BGP protocols of a BIRD configuration."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from anypro_nornir.platforms.bird.syntax import (
    Group,
    Items,
    Program,
    Word,
    inside,
    statements,
    words_of,
)
from anypro_nornir.platforms.policy.names import read_address, read_asn, read_neighbor, read_network
from anypro_nornir.platforms.policy.peering import Peering

_ACCEPT = (Word("accept"), Word(";"))


@dataclass(frozen=True)
class Export:
    """The export policy of one channel.

    Attributes:
        title: What a message calls it.
        policy: What follows `export`.
        body: The same as the body of a filter.
        filter_name: That of the filter that `policy` names, if it names one.
        protocol: The protocol's block.
        channel: The protocol's own statement for the channel; nothing if it only inherits one.
    """

    title: str
    policy: Items
    body: Items
    filter_name: str
    protocol: Word | Group
    channel: Items

    @property
    def inherited(self) -> bool:
        """Whether the `export` statement is a template's."""
        return self.policy[0].start < self.protocol.start


def read_exports(program: Program) -> dict[Peering, Export]:
    """Each unicast channel of a BGP protocol."""
    found = []
    for name, protocol in program.protocols.items():
        for version in (4, 6):
            # A word after `ipv4`, such as `multicast`, makes it another channel.
            channels = [
                each
                for each in protocol.settings
                if each[0] == f"ipv{version}" and not any(isinstance(w, str) for w in each[1:])
            ]
            if channels and (peering := _peering(program, name, version)):
                found.append((peering, _export(program, name, channels)))
    # Only its interface tells a link-local neighbor from another with the same address.
    namesakes = Counter(peering.hook_name for peering, _ in found)
    return {
        replace(each, address=each.neighbor, interface="")
        if namesakes[each.hook_name] > 1
        else each: export
        for each, export in found
    }


def _peering(program: Program, name: str, version: int) -> Peering | None:
    # A protocol's own statements come after its template's, and win.
    settings = program.protocols[name].settings[::-1]

    def option(statement: str, keyword: str = "") -> str:
        keyword = keyword or statement
        for each in settings:
            if each[0] == statement and keyword in each[:-1] and "member" not in each:
                return program.word(each[each.index(keyword) + 1 :][:1]).strip("'\"")
        return ""

    def is_on(*words: str) -> bool:
        found = next((each for each in settings if each[: len(words)] == words), ("no",))
        return found[-1] not in ("no", "off")

    neighbors = [each for each in settings if each[0] == "neighbor"]
    addresses = (read_address(program.word(each[1:2])) for each in neighbors)
    interface = option("neighbor", "%") or option("interface")
    address = next(filter(None, addresses), None)
    # An unnumbered session is one that takes any link-local neighbor on its interface.
    listening = read_network(option("neighbor", "range"))
    if not address and listening and listening.is_link_local:
        address, interface = read_neighbor(interface), ""
    if not address:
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
        member_of=program.protocols[name].ancestors,
        description=option("description"),
        shutdown=is_on("disabled"),
        obstacle="it is an `rs client`, which never sees our ASN" if is_on("rs", "client") else "",
        interface=interface,
    )


def _export(program: Program, protocol: str, channels: Sequence[Items]) -> Export:
    block = program.protocols[protocol].block
    # BIRD 3 can narrow a policy to a network: `export in 10.0.0.0/8 all`.
    policies = [
        each[3:] if each[1:2] == ("in",) else each[1:]
        for channel in channels
        for each in statements(inside(channel[-1], "{") or ())
        if each[0] == "export"
    ]
    kinds = [(kind,) for kind in ("all", "none", "where", "filter")]
    policy = next((each for each in reversed(policies) if each[:1] in kinds), (Word("none"),))
    name = words_of(policy[1:]).strip("'") if _names_a_filter(policy) else ""
    return Export(
        f"filter {name}" if name else f"the export filter of protocol {protocol}",
        policy,
        _body(program, policy, name),
        name,
        block,
        channels[-1] if channels[-1][0].start > block.start else (),
    )


def _names_a_filter(policy: Items) -> bool:
    return policy[0] == "filter" and isinstance(policy[-1], Word)


def _body(program: Program, policy: Items, filter_name: str) -> Items:
    if policy[0] == "where":
        return (Word("if"), *policy[1:], Word("then"), *_ACCEPT)
    if filter_name in program.filters:
        return program.filters[filter_name].body
    if (body := inside(policy[-1], "{")) is not None:
        return body
    # A filter from an include that we were not given may accept anything.
    return () if policy[0] == "none" else _ACCEPT

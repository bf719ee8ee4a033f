"""Reads the `router bgp` section of a Cisco-like configuration."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from anypro_nornir.core.neighbors import Interface, NeighborAddress
from anypro_nornir.platforms.policy.names import read_address, read_neighbor
from anypro_nornir.platforms.policy.outline import Block, Words, value_of


class NeighborLines:
    """The `neighbor` lines directly in some blocks, by neighbor or group, less those two words."""

    def __init__(self, *blocks: Block) -> None:
        self._lines: dict[NeighborAddress | str, list[Words]] = defaultdict(list)
        self._unnumbered: dict[str, None] = {}
        for who, words in (each for block in blocks for each in neighbor_statements(block)):
            address = read_address(who)
            if words[0] == "interface" and not address:
                # FRR's `neighbor swp1 interface v6only peer-group G` says two things.
                self._unnumbered[who] = None
                words = tuple(word for word in words[1:] if word != "v6only") or words
            self._lines[address or who].append(words)

    def of(self, who: NeighborAddress | str | None, version: int = 4) -> list[Words]:
        """One neighbor's or group's statements. Of two about one thing the later comes first.

        Args:
            who: An address, or a group's name.
            version: Given as 6, leaves out what FRR and IOS take to be about IPv4 when it stands
                outside an address family.
        """
        lines = self._lines.get(who.name if isinstance(who, Interface) else who or "", [])[::-1]
        return [
            each
            for each in lines
            if version == 4 or not (each[-1] in ("out", "activate") or "send-community" in each[:2])
        ]

    def addresses(self) -> Iterator[NeighborAddress]:
        """The neighbors, numbered or not, unlike groups."""
        yield from (who for who in self._lines if not isinstance(who, str))
        yield from filter(None, map(read_neighbor, self._unnumbered))

    def group_of(self, address: NeighborAddress) -> str | None:
        """A neighbor's peer-group."""
        lines = self.of(address)
        return value_of(lines, "peer-group") or value_of(lines, "peer", "group")


def unicast_family(parent: Block, version: int, *suffix: str) -> Block:
    """The `address-family` blocks for one unicast family, as one."""
    wanted = ("address-family", f"ipv{version}", *suffix)
    found = (*parent.find(*wanted), *parent.find(*wanted[:2], "unicast", *suffix))
    once = {id(block): block for block in found}.values()
    blocks = (b for b in once if tuple(w for w in b.words if w != "unicast") == wanted)
    return Block(wanted, [child for block in blocks for child in block.children])


def bgp_sections(root: Block) -> list[Block]:
    """Each `router bgp` section. A saved file may open one several times."""
    sections: dict[Words, Block] = {}
    for block in root.find("router", "bgp"):
        if block.words[2:]:
            sections.setdefault(block.words, Block(block.words)).children.extend(block.children)
    return list(sections.values())


def from_templates(
    bgp: Block, statements: Sequence[Words], *, highest_first: bool, seen: tuple[Words, ...] = ()
) -> list[Words]:
    """What `inherit peer-policy` and `inherit peer-session` bring in, the winners first."""
    parents = [
        each
        for each in statements
        if each[0] == "inherit" and each[2:] and each[1] != "peer" and each[1:3] not in seen
    ]
    parents.sort(
        key=lambda each: int(each[3]) if "".join(each[3:]).isdecimal() else 0, reverse=highest_first
    )
    found: list[Words] = []
    for parent in parents:
        lines = bgp.merged("template", *parent[1:3]).statements
        trail = (*seen, parent[1:3])
        found += lines + from_templates(bgp, lines, highest_first=highest_first, seen=trail)
    return found


def vrf_blocks(bgp: Block) -> Iterator[tuple[str | None, Block]]:
    """The BGP section itself, then its block for each VRF."""
    yield None, bgp
    for name in dict.fromkeys(block.words[1] for block in bgp.find("vrf") if block.words[1:]):
        if name != "default":
            yield name, bgp.merged("vrf", name)


def neighbor_blocks(scope: Block) -> Iterator[tuple[NeighborAddress, Block]]:
    """Each neighbor that is a block of its own, as on NX-OS and IOS-XR."""
    found: dict[NeighborAddress, Block] = {}
    for block in scope.find("neighbor"):
        if address := read_neighbor("".join(block.words[1:2])):
            on_first_line = [Block(block.words[2:])] if block.words[2:] else []
            found.setdefault(address, Block(block.words)).children += on_first_line + block.children
    return iter(found.items())


def neighbor_statements(block: Block) -> Iterator[tuple[str, Words]]:
    """Each `neighbor` line directly in a block: whom it is about, and its other words."""
    for words in block.statements:
        negation = words[:1] if words[0] == "no" else ()
        rest = words[len(negation) :]
        if rest[:1] == ("neighbor",) and rest[2:]:
            yield rest[1], (*negation, *rest[2:])

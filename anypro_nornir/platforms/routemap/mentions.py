"""Where a configuration uses each route-map."""

from collections import Counter
from itertools import pairwise

from anypro_nornir.platforms.policy.outline import Block

_BEFORE_A_MAP = ("map", "call", "invert-result", "policy")
_UNICAST = {"address-family", "ipv4", "ipv6", "unicast"}


class Mentions:
    """Counts the lines that name each map, its own entries aside.

    Attributes:
        all: Every such line.
        outbound: Those that bind it outbound to a neighbor, group or template, for unicast.
        listening: The words of the lines by which neighbors come that the configuration does not
            list, such as `bgp listen range`.
    """

    def __init__(self, root: Block) -> None:
        self.all: Counter[str] = Counter()
        self.outbound: Counter[str] = Counter()
        self.listening: set[str] = set()
        for block in root.children:
            self._read(block, in_unicast=block.starts("router", "bgp"), top=True)

    def _read(self, block: Block, *, in_unicast: bool, top: bool = False) -> None:
        words = block.words
        if "description" in words[:3]:
            return
        if words[0] == "address-family":
            in_unicast &= set(words[: words.index("vrf") if "vrf" in words else None]) <= _UNICAST
        if not (top and words[0] == "route-map"):
            for keyword, name in pairwise(words):
                if keyword.endswith(_BEFORE_A_MAP) and keyword != "peer-policy":
                    self.all[name] += 1
                    self.outbound[name] += in_unicast and words[-3:] == ("route-map", name, "out")
        by_range = words[0] == "neighbor" and any(map(str.isdigit, "".join(words[1:2])[:1]))
        if in_unicast and ("listen" in words[:2] or (by_range and "/" in words[1].split("%")[0])):
            self.listening.update(words)
        for child in block.children:
            self._read(child, in_unicast=in_unicast)

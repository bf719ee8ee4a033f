"""One BGP neighbor in one address family, with inheritance resolved."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from anypro_nornir.core.neighbors import NeighborAddress, parse_neighbor
from anypro_nornir.platforms.policy.names import hook_name, read_asn
from anypro_nornir.platforms.policy.outline import Block, Words, value_of

# How the Cisco-like platforms put a neighbor in a group.
_JOINING = (
    ("peer-group",),
    ("peer", "group"),
    *(("inherit", kind) for kind in ("peer", "peer-session", "peer-policy")),
    *(("use", kind) for kind in ("neighbor-group", "session-group", "af-group")),
)


@dataclass(frozen=True)
class Peering:
    """What a configuration says of one neighbor in one family.

    Attributes:
        address: As the platform's commands spell it. The hook is named after it.
        interface: That of a link-local neighbor whose `address` is spelled without it.
        local_asn: The ASN that the neighbor sees.
        own: The export policies bound on the neighbor itself, in order.
        inherited: Those that would apply without them.
        place: Where the neighbor is configured, in the platform's own terms.
        settings: Its statements, the ones that win first.
        inherited_settings: The last of those, which are not its own.
        group: Its peer-group, where that decides how it can be hooked.
        member_of: Every group or template that it inherits from.
        obstacle: Why it cannot be hooked, and the edit that would allow it.
    """

    address: NeighborAddress
    vrf: str | None
    version: int
    router_asn: int | None
    local_asn: int | None
    remote_asn: int | None
    external: bool
    own: tuple[str, ...] = ()
    inherited: tuple[str, ...] = ()
    place: Words = ()
    settings: tuple[Words, ...] = ()
    description: str = ""
    shutdown: bool = False
    removes_private: bool = False
    obstacle: str = ""
    interface: str = ""
    inherited_settings: tuple[Words, ...] = ()
    group: str = ""
    member_of: tuple[str, ...] = ()

    @property
    def own_settings(self) -> tuple[Words, ...]:
        """The statements that it does not inherit."""
        return self.settings[: len(self.settings) - len(self.inherited_settings)]

    @property
    def neighbor(self) -> NeighborAddress:
        """What a site file calls it: `address`, with the interface of a link-local one."""
        if self.interface:
            with suppress(ValueError):
                return parse_neighbor(f"{self.address}%{self.interface}")
        return self.address

    @property
    def in_vrf(self) -> str:
        """` vrf NAME` for a command, or nothing."""
        return f" vrf {self.vrf}" if self.vrf else ""

    @property
    def hook_name(self) -> str:
        """What our policy for it is called."""
        return hook_name(self.address, self.vrf, self.version)


@dataclass(frozen=True)
class Speaker:
    """A `router bgp` section of a Cisco-like configuration.

    Attributes:
        spelling: Its ASN as the configuration writes it, which may be asdot.
        statements: Those that decide which ASN a neighbor sees.
    """

    spelling: str
    statements: tuple[Words, ...]

    @classmethod
    def of(cls, bgp: Block) -> "Speaker":
        """From the section's block."""
        starts = ("bgp", "confederation"), ("confederation",), ("local-as",)
        lines = (block.words for start in starts for block in bgp.find(*start))
        return cls(bgp.words[2], tuple(each[each[0] == "bgp" :] for each in lines))

    def peering(
        self,
        address: NeighborAddress,
        vrf: str | None,
        version: int,
        *,
        own: Sequence[Words],
        inherited: Sequence[Words],
        binder: str = "route-map",
        obstacle: str = "",
    ) -> Peering:
        """Resolve a neighbor from its own statements and those that it inherits, best first."""
        settings = (*own, *inherited)
        router_asn = read_asn(self.spelling)
        public = read_asn(value_of(self.statements, "confederation", "identifier")) or router_asn
        local_asn = read_asn(value_of(settings, "local-as") or self._local_as) or public
        remote = value_of(settings, "remote-as")
        members = [each[2:] for each in self.statements if each[:2] == ("confederation", "peers")]
        inside = {router_asn, local_asn, *(read_asn(word) for each in members for word in each)}
        return Peering(
            address,
            vrf,
            version,
            router_asn,
            local_asn,
            read_asn(remote),
            external=remote in ("external", "auto") or read_asn(remote) not in {None, *inside},
            own=outbound(own, binder),
            inherited=outbound(inherited, binder),
            place=(self.spelling,),
            settings=settings,
            description=next((" ".join(s[1:]) for s in settings if s[0] == "description"), ""),
            shutdown=switch(settings, "shutdown") or False,
            removes_private=any(each[0].lower() == "remove-private-as" for each in settings),
            obstacle=obstacle,
            inherited_settings=tuple(inherited),
            member_of=tuple(
                each[len(start)]
                for each in settings
                for start in _JOINING
                if each[: len(start)] == start and each[len(start) :]
            ),
        )

    @property
    def _local_as(self) -> str | None:
        return value_of(self.statements, "local-as")


def outbound(statements: Sequence[Words], binder: str) -> tuple[str, ...]:
    """The name in the first `<binder> NAME out`, if there is one."""
    bound = (each for each in statements if each[0] == binder and each[2:] and each[-1] == "out")
    return next(((" ".join(each[1:-1]),) for each in bound), ())


def switch(statements: Sequence[Words], word: str) -> bool | None:
    """Whether the first statement about `word` turns it on or, with `no`, off."""
    for each in statements:
        if each[0] == word or each[:2] == ("no", word):
            return each[0] == word
    return None


def is_private(asn: int) -> bool:
    """Whether an ASN is for private use (RFC 6996)."""
    return 64512 <= asn <= 65535 or asn >= 4_200_000_000

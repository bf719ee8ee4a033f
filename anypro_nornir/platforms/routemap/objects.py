"""All that we own for one peering on a route-map platform."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.routemap.inlay import Inlay
from anypro_nornir.platforms.routemap.maps import RouteMap
from anypro_nornir.platforms.routemap.sending import Sending

OUTBOUND, ADVERTISE, UNSUPPRESS = "route-map", "advertise-map", "unsuppress-map"


@dataclass(frozen=True)
class Attachment:
    """A statement that sends a neighbor routes through a map: the outbound one, or a way round it.

    Attributes:
        peering: With `own` and `inherited` as they are for this statement.
        name: What our map for it is called.
        holder: The neighbor or group that the statement is about; empty if the neighbor would
            first have to leave its group.
        condition: The words after the map's name.
        inherited_condition: The same in the statement that it would inherit.
        obstacle: Why it cannot be hooked or mended, and the edit that would allow it.
    """

    peering: Peering
    name: str
    holder: str
    keyword: str = OUTBOUND
    condition: str = "out"
    inherited_condition: str = "out"
    obstacle: str = ""

    @property
    def names(self) -> tuple[str, str]:
        """A bound map cannot be rebuilt safely, so its successor takes the other name."""
        return self.name, f"{self.name}-alt"

    @property
    def bound(self) -> str | None:
        """Our map, if the statement names it."""
        return next((name for name in self.peering.own if name in self.names), None)


@dataclass(frozen=True)
class MapObjects:
    """What we own at one attachment.

    Attributes:
        bound: The map that its holder's own statement names.
        lists: Our prefix-lists, which other hooks may share.
        noted: The operator's maps that bear our note about a copy, which others may share too.
    """

    at: Attachment = field(compare=False)
    bound: str | None
    condition: str
    maps: Mapping[str, RouteMap] = field(default_factory=dict)
    inlay: Inlay = field(default_factory=Inlay)
    lists: tuple[str, ...] = field(default=(), compare=False)
    noted: tuple[str, ...] = field(default=(), compare=False)

    @property
    def statement(self) -> tuple[str, str] | None:
        """What its holder's own statement says."""
        return (self.bound, self.condition) if self.bound else None

    @property
    def live(self) -> RouteMap:
        """Our entries that routes can reach."""
        return self.maps.get(self.bound or "", self.inlay.entries if self.inlay.links else ())


@dataclass(frozen=True)
class PeeringObjects:
    """What we own at each attachment, by its keyword.

    Attributes:
        membership: On IOS, the neighbor's peer-group.
    """

    parts: Mapping[str, MapObjects]
    membership: object = None
    sending: Sending = field(default_factory=Sending)

    @property
    def binding(self) -> object:
        """The operator's lines that lead to our entries."""
        return {
            keyword: (each.statement, None if each.bound in each.maps else each.inlay.links)
            for keyword, each in self.parts.items()
            if each.bound or each.inlay.links
        }

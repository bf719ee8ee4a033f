"""Networks, their routers and the BGP sessions between them."""

from dataclasses import dataclass, field
from enum import IntEnum

from anypro_nornir.sim.cities import KM


class Preference(IntEnum):
    """Local preference, best first. It is compared before path length."""

    CUSTOMER = 0
    PEER = 1
    PROVIDER = 2
    BACKUP = 3
    LAST_RESORT = 4


@dataclass(eq=False)
class AutonomousSystem:
    """An AS, with one router in each of its cities.

    Attributes:
        cities: Indexes into `CITIES`; the first is its home.
        size: How many customers and users it attracts, relative to others.
        access: Whether it has users of its own.
        depth: 0 if it has no provider, else one more than its deepest provider.
        keeps_prepends: It cuts longer runs of the origin's prepends to this many.
        peer_preference: Some networks rank their peers no higher than their providers.
        prefers_region: It reads its neighbors' location communities, and gives a higher local
            preference to routes that enter our network in its own region.
        restless: It balances load over equally good routes, so its clients flap.
    """

    asn: int
    cities: list[int]
    size: float = 1.0
    access: bool = True
    depth: int = 0
    keeps_prepends: int | None = None
    peer_preference: Preference = Preference.PEER
    prefers_region: bool = False
    restless: bool = False


@dataclass(frozen=True)
class Feed:
    """One direction of a BGP session: `sender` offers routes to `receiver`.

    Attributes:
        full_table: The sender is the receiver's provider, so it offers every route. Otherwise
            it offers only those of its customers.
    """

    sender: AutonomousSystem
    sender_city: int
    receiver: AutonomousSystem
    receiver_city: int
    preference: Preference
    full_table: bool = False


@dataclass
class Graph:
    """An Internet without our anycast network. Providers are added before their customers."""

    networks: list[AutonomousSystem] = field(default_factory=list)
    feeds: list[Feed] = field(default_factory=list)
    _linked: set[frozenset[int]] = field(default_factory=set)

    def sell_transit(
        self,
        provider: AutonomousSystem,
        customer: AutonomousSystem,
        *,
        places: int = 1,
        backup: bool = False,
    ) -> None:
        """Connect a customer in up to `places` cities. A `backup` is used only as a last resort."""
        if not self._claim(provider, customer):
            return
        customer.depth = max(customer.depth, provider.depth + 1)
        preference = Preference.BACKUP if backup else Preference.PROVIDER
        for near, far in _meeting_points(customer, provider)[:places]:
            self.feeds.append(Feed(customer, near, provider, far, Preference.CUSTOMER))
            self.feeds.append(Feed(provider, far, customer, near, preference, full_table=True))

    def peer(self, one: AutonomousSystem, other: AutonomousSystem, cities: list[int]) -> None:
        """Let two networks exchange their customers' routes in cities where both are present."""
        if cities and self._claim(one, other):
            for city in cities:
                self.feeds.append(Feed(one, city, other, city, other.peer_preference))
                self.feeds.append(Feed(other, city, one, city, one.peer_preference))

    def _claim(self, one: AutonomousSystem, other: AutonomousSystem) -> bool:
        """Two networks have one relationship at most."""
        pair = frozenset((one.asn, other.asn))
        is_new = len(pair) == 2 and pair not in self._linked
        self._linked.add(pair)
        return is_new


def _meeting_points(
    customer: AutonomousSystem, provider: AutonomousSystem
) -> list[tuple[int, int]]:
    """The cities that they share; else a leased line from the customer's home."""
    if shared := [city for city in customer.cities if city in provider.cities]:
        return [(city, city) for city in shared]
    home = customer.cities[0]
    return [(home, provider.cities[int(KM[home, provider.cities].argmin())])]

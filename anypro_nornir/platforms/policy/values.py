"""What every platform's policy reader returns."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Literal, TypeVar

from anypro_nornir.core.actions import GRACEFUL_COMMUNITIES, CommunityKind, community_kind
from anypro_nornir.core.neighbors import NeighborAddress
from anypro_nornir.core.site import Session
from anypro_nornir.core.values import Prefix

T = TypeVar("T")


@dataclass(frozen=True)
class Tagged:
    """A count, and the communities that we add with it. `entry_of` makes one."""

    count: int
    communities: tuple[str, ...]


# What a hook does with one prefix: a count, a count with communities, or `None` to withdraw it.
HookEntry = int | Tagged | None
PrefixCounts = Mapping[Prefix, HookEntry]
Wishes = Mapping[Session, PrefixCounts]
HookOwner = Literal["ours", "theirs"]


def entry_of(count: int | None, communities: Iterable[str] = ()) -> HookEntry:
    """An entry in its one spelling. A withdrawn prefix carries no communities."""
    ordered = tuple(sorted(set(communities)))
    return Tagged(count, ordered) if ordered and count is not None else count


def count_in(entry: HookEntry) -> int | None:
    """An entry's count; `None` if it withdraws."""
    return entry.count if isinstance(entry, Tagged) else entry


def communities_in(entry: HookEntry) -> tuple[str, ...]:
    """The communities that an entry adds."""
    return entry.communities if isinstance(entry, Tagged) else ()


def action_communities(entries: Iterable[HookEntry]) -> set[str]:
    """Those that some entries add, but for a graceful drain's, which may go unsent."""
    return {each for entry in entries for each in communities_in(entry)} - {*GRACEFUL_COMMUNITIES}


@dataclass(frozen=True)
class Facts:
    """How a platform takes a change.

    Attributes:
        name: The platform, and its template folder.
        line_by_line: Each line is live as it arrives, so a push can stop half-way.
        commit_confirm: Its NAPALM driver takes `revert_in`.
        saves_startup: A commit through that driver also saves the startup configuration.
        whole_file: The commands are the new content of our included file, or a patch.
        last_line: What a candidate must end with.
    """

    name: str
    line_by_line: bool
    commit_confirm: bool
    saves_startup: bool
    whole_file: bool = False
    last_line: str = ""


@dataclass(frozen=True)
class Neighbor:
    """An eBGP session found in a configuration.

    Attributes:
        remote_asn: `None` where the configuration says only `external`.
        versions: The unicast address families that are active: 4, 6 or both.
    """

    address: NeighborAddress
    vrf: str | None
    remote_asn: int | None
    local_asn: int | None
    versions: tuple[int, ...]
    description: str = ""
    shutdown: bool = False


@dataclass(frozen=True)
class Treatment:
    """What the operator's own policy does with one prefix, as far as the configuration shows.

    Attributes:
        denied: It is certainly not exported.
        base: How many ASNs the policy prepends. `None` if that depends on the route's attributes.
        reason: Why it is denied, or why the base is unknown.
        actions: What else the policy may set on it: communities, MED.
    """

    denied: bool
    base: int | None
    reason: str = ""
    actions: frozenset[str] = frozenset()


@dataclass(frozen=True)
class SessionState:
    """One session's export policy, for the prefixes that were asked about.

    Attributes:
        asn: The ASN that this neighbor sees, which is the one that we prepend.
        entries: What is configured; 0 where there is no hook or no entry.
        drift: What changed under the hook. Counts are refused until `hook` or `unhook` mends it.
        obstacle: Why counts cannot be set here, and the edit that would allow it. Else empty.
        unsent: The kinds of community that the session does not send.
    """

    asn: int
    hooked: bool
    entries: PrefixCounts
    treatments: Mapping[Prefix, Treatment]
    drift: tuple[str, ...] = ()
    obstacle: str = ""
    unsent: frozenset[CommunityKind] = frozenset()

    @cached_property
    def counts(self) -> Mapping[Prefix, int | None]:
        """The entries, less their communities."""
        return {prefix: count_in(entry) for prefix, entry in self.entries.items()}

    def sent(self, prefix: Prefix) -> frozenset[str]:
        """The communities of ours that the neighbor should receive with a prefix."""
        ours = communities_in(self.entries[prefix])
        return frozenset(each for each in ours if community_kind(each) not in self.unsent)

    def differences(self, one: Prefix, other: Prefix) -> tuple[str, ...]:
        """How the operator's policy treats two prefixes differently, prepends aside."""
        first, second = self.treatments[one], self.treatments[other]
        if first.denied != second.denied:
            denied, sent = (one, other) if first.denied else (other, one)
            return (f"{denied} is denied, but {sent} is not",)
        pairs = (one, first.actions - second.actions), (other, second.actions - first.actions)
        return tuple(
            f"only {prefix} gets `{each}`" for prefix, only in pairs for each in sorted(only)
        )


class SecretLine(str):
    """A command that reads without its secret. Only `RouterPolicy.candidate` gives it whole."""

    whole: str

    def __new__(cls, shown: str, whole: str = "") -> "SecretLine":
        """From the line as people may see it, and as the router needs it."""
        line = super().__new__(cls, shown)
        line.whole = whole
        return line


@dataclass(frozen=True)
class ConfigChange:
    """The configuration lines for one router. It is false if there are none.

    Attributes:
        inverse: Undoes `commands` once they have all been applied. After a push that may have
            stopped half-way, read the router again and use `RouterPolicy.plan_restore`.
        stages: `commands` in parts. Each is safe only once those before it are known to be in.
        sessions: The sessions that it touches.
        rebinds: Those among them whose neighbor statement changes: a hook goes on or comes off.
        reset_risk: Those among them that the router may reset.
        starts_announcing: Each way in which it may export what is filtered today, other than a
            prefix that was withdrawn and is wished back. These sentences are in `notes` too.
    """

    commands: tuple[str, ...] = ()
    inverse: tuple[str, ...] = ()
    sessions: tuple[Session, ...] = ()
    rebinds: tuple[Session, ...] = ()
    reset_risk: tuple[Session, ...] = ()
    notes: tuple[str, ...] = ()
    starts_announcing: tuple[str, ...] = ()
    stages: tuple[tuple[str, ...], ...] = ()

    def __bool__(self) -> bool:
        return bool(self.commands)


@dataclass(frozen=True)
class Adoption:
    """The route-neutral edit that turns hand-set prepends into counts. We only ever print it.

    Attributes:
        commands: The edit to the operator's policy, then ours.
        counts: The counts in force after it, for the sessions and prefixes that it covers.
        notes: Prepends that it leaves alone, each with the reason.
    """

    commands: tuple[str, ...]
    counts: Wishes
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Advertised:
    """Whether a prefix is sent to a neighbor.

    Attributes:
        path: The AS path after policy, less the one copy of our ASN that BGP itself adds: for a
            prefix that starts here, base plus count ASNs. `None` where the platform hides it.
        communities: All that it carries after policy, the operator's too, as a site file would
            write them. `None` where the platform hides them.
    """

    present: bool
    path: tuple[int, ...] | None = None
    communities: frozenset[str] | None = None


@dataclass(frozen=True)
class Query(Generic[T]):
    """A command for NAPALM's `cli`, and its reader, which raises `Unfinished` on strange output."""

    command: str
    parse: Callable[[str], T]

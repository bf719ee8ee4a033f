"""What every platform's policy reader returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

from anypro_nornir.core.neighbors import NeighborAddress
from anypro_nornir.core.site import Session
from anypro_nornir.core.values import Prefix

T = TypeVar("T")

# A count for each prefix; `None` withdraws.
PrefixCounts = Mapping[Prefix, int | None]
Wishes = Mapping[Session, PrefixCounts]
HookOwner = Literal["ours", "theirs"]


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
        counts: What is configured; 0 where there is no hook or no entry.
        drift: What changed under the hook. Counts are refused until `hook` or `unhook` mends it.
        obstacle: Why counts cannot be set here, and the edit that would allow it. Else empty.
    """

    asn: int
    hooked: bool
    counts: PrefixCounts
    treatments: Mapping[Prefix, Treatment]
    drift: tuple[str, ...] = ()
    obstacle: str = ""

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
    """

    present: bool
    path: tuple[int, ...] | None = None


@dataclass(frozen=True)
class Query(Generic[T]):
    """A command for NAPALM's `cli`, and its reader, which raises `Unfinished` on strange output."""

    command: str
    parse: Callable[[str], T]

"""The two protocols between our commands and a network: announcing and measuring."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Flag, StrEnum, auto
from typing import Literal, Protocol

from anypro_nornir.core.catchment import Catchment, Void
from anypro_nornir.core.errors import Unfinished
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.values import Prefix

# What each prefix itself is to carry. What is left out stays as it is.
Wish = Mapping[Prefix, Setting]
# What of the last reading may stand: nothing; the configuration while the routes are as they were,
# where the platform shows their paths, or even where it does not; or all of it.
Trust = Literal["nothing", "paths", "routes", "everything"]


def ingresses_of(wish: Wish) -> set[str]:
    """The ingresses that a wish is about."""
    return {name for setting in wish.values() for name in setting}


class IngressState(StrEnum):
    """What an ingress does with a prefix."""

    ANNOUNCED = auto()
    WITHDRAWN = auto()  # By us, on all its sessions.
    DOWN = auto()  # Its sessions are down, or its routers do not send the prefix.
    UNKNOWN = auto()  # A router of it could not be read.


class Leeway(Flag):
    """What does not stop a change."""

    NONE = 0
    DOWN = auto()  # A session that is down. It gets its count all the same.
    FAULTS = auto()  # An edit to our hook or under it, or a prefix that is not sent.
    PARTIAL = auto()  # A router that fails. The others keep the change.
    RESETS = auto()  # A hook that may reset its session.


@dataclass(frozen=True)
class Reading:
    """What a back end found.

    Attributes:
        settings: The configured counts and actions of each prefix; 0 where there is no hook, or
            no answer. Actions are named by `core.sent.action_for`.
        bases: What the operator's own policy prepends, by prefix and ingress; default 0.
        down: Ingresses whose sessions are all down.
        mixed: By prefix, ingresses with no single count: their sessions disagree, or what is
            advertised is not what is configured.
        unread: Ingresses with a router that was not read, each with the reason. That is empty
            if it was only not waited for.
        advertised: By prefix, the ingresses that were seen to send it. `None` if the back end
            cannot see routes, so that the counts are all there is to go by.
        assumed: Nothing could be read or recalled, so the counts are a guess.
        unused: Those among `down` that have no session for these prefixes, as one of only the
            other family. There is nothing to change there, and nothing is wrong.
        drift: A sentence for each session whose hook somebody's edit has undermined.
        partly_withdrawn: Ingresses that withdraw some prefix on some sessions, but not on all.
    """

    settings: Wish
    bases: Mapping[Prefix, Mapping[str, int]] = field(default_factory=dict)
    down: frozenset[str] = frozenset()
    mixed: Mapping[Prefix, frozenset[str]] = field(default_factory=dict)
    unread: Mapping[str, str] = field(default_factory=dict)
    advertised: Mapping[Prefix, frozenset[str]] | None = None
    assumed: bool = False
    unused: frozenset[str] = frozenset()
    drift: tuple[str, ...] = ()
    partly_withdrawn: frozenset[str] = frozenset()

    @property
    def broken(self) -> frozenset[str]:
        """The ingresses that are down, and should not be."""
        return self.down - self.unused

    @property
    def failures(self) -> list[str]:
        """Why routers could not be read."""
        return list(dict.fromkeys(filter(None, self.unread.values())))

    def base(self, prefix: Prefix, ingress: str) -> int:
        """What the operator prepends to one prefix at one ingress."""
        return self.bases.get(prefix, {}).get(ingress, 0)

    def state(self, prefix: Prefix, ingress: str) -> IngressState:
        """What one ingress does with one prefix."""
        if self.advertised is not None and ingress in self.advertised[prefix]:
            return IngressState.ANNOUNCED
        if ingress in self.unread:
            return IngressState.UNKNOWN
        if self.settings[prefix][ingress] is None:
            return IngressState.WITHDRAWN
        sends = self.advertised is None and ingress not in self.down
        return IngressState.ANNOUNCED if sends else IngressState.DOWN

    def require(self, names: Collection[str]) -> None:
        """Raise `Unfinished` unless all routers of these ingresses have been read."""
        if reasons := [why for name, why in self.unread.items() if name in names]:
            raise Unfinished("\n".join(dict.fromkeys(reasons)))

    def would_carry(self, prefix: Prefix, wished: Mapping[str, int | None]) -> bool:
        """Whether any ingress is known to announce a prefix once some counts are in force."""
        for name in self.settings[prefix]:
            state = self.state(prefix, name)
            returns = state is IngressState.WITHDRAWN and name in wished and name not in self.down
            if wished.get(name, 0) is not None and (state is IngressState.ANNOUNCED or returns):
                return True
        return False

    def strays(self, wish: Wish, *, down_too: Collection[str] = ()) -> list[tuple[Prefix, str]]:
        """Where something other than the wish is in force, leaving out what is down."""
        unlike = {
            prefix: {*own.changes_from(self.settings[prefix])} for prefix, own in wish.items()
        }
        return [
            (prefix, name)
            for prefix, setting in wish.items()
            for name in setting
            if name not in self.down or (name in down_too and name not in self.unused)
            if name in unlike[prefix] or name in self.mixed.get(prefix, ())
        ]


@dataclass(frozen=True)
class RouterChange:
    """One router's part of a change, as an engineer reviews it. It holds no secret.

    Attributes:
        ingresses: The ingresses that it changes.
        commands: The configuration lines, in order.
        backout: The lines that undo them.
        notes: What else to know: a refresh, whether the startup configuration is saved.
    """

    router: str
    platform: str
    ingresses: tuple[str, ...]
    commands: tuple[str, ...]
    backout: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def is_command(self) -> bool:
        """Whether it is a command back end's. That lists each prefix as a router."""
        return self.platform == "command"


@dataclass(frozen=True)
class Proposal:
    """A prepared change. Only the announcer that made it can commit it.

    Attributes:
        before: What is in force now.
        after: The wish.
        routers: Each router that would change. A command back end lists itself.
        blocked: Ingresses that cannot be given their count, each with the reason.
        starts_announcing: What it would export that is filtered today, beyond the wish.
        leeway: What it was prepared with.
    """

    before: Reading
    after: Wish
    routers: tuple[RouterChange, ...]
    blocked: Mapping[str, str] = field(default_factory=dict)
    starts_announcing: tuple[str, ...] = ()
    leeway: Leeway = Leeway.NONE

    @property
    def changes_anything(self) -> bool:
        """Whether a commit would touch the network."""
        return bool(self.routers)

    def moves(self) -> list[tuple[Prefix, str]]:
        """Where a commit would change a count or an action."""
        touched = {name for router in self.routers for name in router.ingresses}
        strays = self.before.strays(self.after, down_too=touched)
        return [(prefix, name) for prefix, name in strays if name in touched]

    def left_alone(self) -> dict[str, str]:
        """The ingresses at which the wish will not be met, each with the reason."""
        down = self.before.down - {name for router in self.routers for name in router.ingresses}
        strays = self.before.strays(self.after, down_too=down)
        return {name: f"{name} is down" for _, name in strays if name in down} | {**self.blocked}


class Announcer(Protocol):
    """Puts settings in force. Only `changes.execute` commits: it locks and journals."""

    def read(
        self,
        prefixes: Sequence[Prefix],
        *,
        needed: Collection[str] | None = None,
        trust: Trust = "nothing",
    ) -> Reading:
        """What is in force.

        Args:
            prefixes: What to read.
            needed: By default every router must answer, or `Unfinished` is raised. If this names
                ingresses, a failure makes one unread. Theirs are waited for, and other routers
                only until one is seen to announce the prefixes.
            trust: Lets the last reading of a configuration stand.
        """

    def prepare(
        self,
        wish: Wish,
        *,
        repair: bool = False,
        leeway: Leeway = Leeway.NONE,
        reading: Reading | None = None,
    ) -> Proposal:
        """The dry run: it writes nothing. Raises `Refused` for what cannot be done safely.

        Args:
            wish: Only the routers of its ingresses matter.
            repair: An earlier commit of ours was cut off. Expect its leftovers, and make sure
                that the wish is advertised even where the configuration already agrees.
            leeway: What is not a reason to refuse.
            reading: What `read` has just given, so that nothing is read twice.
        """

    def commit(self, proposal: Proposal, *, just_read: bool = False) -> Mapping[str, str]:
        """Make the change and read it back. Unless `just_read`, first check that it still fits.

        On any failure, Ctrl-C included, it is undone everywhere and `Unfinished` is raised;
        `UnknownState` if that fails too; `Refused` if nothing was touched. With `Leeway.PARTIAL`
        the other routers keep it, and the ingresses that failed are returned with the reasons.
        """

    def unsaved(self) -> Sequence[str]:
        """A warning for each router just read whose live counts a restart would change."""


class Measurer(Protocol):
    """Finds where clients land."""

    def can_measure(self, prefix: Prefix) -> bool:
        """Whether it is set up for this prefix. Guards on live prefixes run only if so."""

    def measure(
        self, prefixes: Sequence[Prefix], *, since: float = 0.0
    ) -> Mapping[Prefix, Catchment | Void]:
        """One attempt at a catchment for each prefix. The caller retries a `Void`.

        Args:
            prefixes: What to measure.
            since: When the last change had settled, in seconds since the epoch; 0 if there was
                none. What was recorded earlier must not count.
        """


@dataclass(frozen=True)
class Finding:
    """Something that `check --online` found: an error would fail later, a warning may mislead."""

    severity: Literal["error", "warning"]
    place: str
    message: str

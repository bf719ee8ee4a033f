"""The two seams between the loop and a network: announcing and measuring."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

from anypro_nornir.core.catchment import Catchment, Void
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.values import Prefix

# Complete settings, with the counts that each prefix itself is to carry.
Wish = Mapping[Prefix, Setting]


@dataclass(frozen=True)
class Reading:
    """What a back end found.

    Attributes:
        settings: The configured counts of each prefix; 0 where there is no hook.
        bases: What the operator's own policy prepends, by prefix and ingress; default 0.
        down: Ingresses whose sessions are all down. They count as withdrawn.
        unsettled: By prefix, ingresses with no single count: their sessions disagree, or what
            is advertised is not what is configured.
    """

    settings: Wish
    bases: Mapping[Prefix, Mapping[str, int]] = field(default_factory=dict)
    down: frozenset[str] = frozenset()
    unsettled: Mapping[Prefix, frozenset[str]] = field(default_factory=dict)

    def base(self, prefix: Prefix, ingress: str) -> int:
        """What the operator prepends to one prefix at one ingress."""
        return self.bases.get(prefix, {}).get(ingress, 0)

    def strays(self, wish: Wish) -> list[tuple[Prefix, str]]:
        """Where something other than the wish is in force, leaving out what is down."""
        return [
            (prefix, name)
            for prefix, setting in wish.items()
            for name, count in setting.items()
            if name not in self.down
            and (self.settings[prefix].get(name) != count or name in self.unsettled.get(prefix, ()))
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


@dataclass(frozen=True)
class Proposal:
    """A prepared change. Only the announcer that made it can commit or undo it.

    Attributes:
        before: What is in force now.
        after: The wish.
        routers: Each router that would change. A command back end lists itself.
    """

    before: Reading
    after: Wish
    routers: tuple[RouterChange, ...]

    @property
    def changes_anything(self) -> bool:
        """Whether a commit would touch the network."""
        return bool(self.routers)

    def left_alone(self) -> list[tuple[Prefix, str]]:
        """Where the wish cannot be met, because the ingress is down."""
        return [
            (prefix, name)
            for prefix, setting in self.after.items()
            for name in setting.changes_from(self.before.settings[prefix])
            if name in self.before.down
        ]


class Announcer(Protocol):
    """Puts settings in force, on all routers or none. The caller holds the lock and journals."""

    def read(self, prefixes: Sequence[Prefix]) -> Reading:
        """What is in force. Raises `Unfinished` if that cannot be read."""

    def prepare(self, wish: Wish, *, repair: bool = False) -> Proposal:
        """The dry run: it writes nothing. Raises `Refused` for what cannot be done safely.

        Args:
            wish: Prefixes left out stay as they are.
            repair: An earlier commit of ours was cut off. Expect its leftovers, and make sure
                that the wish is advertised even where the configuration already agrees.
        """

    def commit(self, proposal: Proposal) -> None:
        """Make the change and read it back.

        On any failure, Ctrl-C included, it is undone everywhere and `Unfinished` is raised;
        `UnknownState` if that fails too; `Refused` if nothing was touched.
        """

    def undo(self, proposal: Proposal) -> None:
        """Reverse a committed proposal, any hook that it installed included."""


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

"""What a platform has to provide. `RouterPolicy` does the rest."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.neighbors import NeighborAddress
from anypro_nornir.core.values import COUNT_CEILING, Prefix
from anypro_nornir.platforms.policy.communities import Kinds
from anypro_nornir.platforms.policy.equivalence import Rendering
from anypro_nornir.platforms.policy.flow import Flow, Prepend
from anypro_nornir.platforms.policy.names import plain_line, plain_name
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.templates import Templates, read_statements
from anypro_nornir.platforms.policy.values import Facts, HookEntry, PrefixCounts


class Objects(Protocol):
    """All that we own for one peering. Equal values are the same configuration."""

    @property
    def binding(self) -> object:
        """The export policy that the neighbor's own statement names."""


T = TypeVar("T", bound=Objects)


@dataclass(frozen=True)
class Hook:
    """Our hook on one peering, in the words of `SessionState`.

    Attributes:
        counts: Every entry in order, those of other site files too.
        bypassed: The prefixes that may be exported without meeting their entry. `wanted` and
            `amended` put that right.
        foreign: It holds hand-added lines that it keeps, and that are therefore no drift.
    """

    hooked: bool = False
    counts: PrefixCounts = field(default_factory=dict)
    drift: tuple[str, ...] = ()
    obstacle: str = ""
    bypassed: frozenset[Prefix] = frozenset()
    foreign: bool = False


@dataclass(frozen=True)
class Step(Generic[T]):
    """One peering's objects, before and after a change."""

    peering: Peering
    before: T
    after: T


class Dialect(ABC, Generic[T]):
    """One router's configuration, as its platform reads and changes it.

    A platform says what is there (`owned`), what should be (`wanted`) and how to get from any one
    to any other (`commands`). An inverse and a repair are then just other such pairs.

    Attributes:
        sends_communities: Its hook can add communities. Only then is it given a `Tagged` entry.
    """

    facts: ClassVar[Facts]
    most_prepends: ClassVar[int] = COUNT_CEILING
    rebinding_may_reset: ClassVar[bool] = False
    sends_communities: ClassVar[bool] = False
    peerings: list[Peering]
    # By neighbor and VRF. The sessions of one ingress have one count, so they may share a hook.
    ingresses: Mapping[tuple[NeighborAddress, str | None], str] = MappingProxyType({})

    @abstractmethod
    def __init__(self, text: str, templates: Templates) -> None:
        """Read the configuration."""
        self.templates = templates

    @classmethod
    def rendering(cls, template: str, lines: Sequence[str], values: Mapping[str, Any]) -> Rendering:
        """What a template's lines do, by which an override is held to the shipped template."""
        return read_statements(template, lines, values)

    @abstractmethod
    def hook(self, peering: Peering) -> Hook:
        """What is in force."""

    @abstractmethod
    def flow(self, peering: Peering, prefix: Prefix) -> Flow:
        """The ways in which the operator's own policy exports a prefix."""

    def objection(self, peering: Peering, prefix: Prefix) -> str:
        """Why a hook cannot carry a count for this one prefix, and the edit that would allow it."""
        return ""

    def objection_to(self, peering: Peering, prefix: Prefix, count: HookEntry) -> str:
        """The same for one entry. What spoils a prepend need not spoil a withdrawal."""
        return self.objection(peering, prefix)

    def unsent_kinds(self, peering: Peering) -> Kinds:
        """The kinds of community that the neighbor is not sent, whatever a policy sets."""
        return frozenset()

    def sending_obstacle(self, peering: Peering, kinds: Kinds) -> str:
        """The edit that the operator must make, where `sending` is not ours to do."""
        return ""

    def sending(self, peering: Peering, objects: T, kinds: Kinds) -> T:
        """What `wanted` gave, with some of the `unsent_kinds` switched on.

        From then on `wanted` keeps them on, until it is asked for no hook.
        """
        raise NotImplementedError

    @abstractmethod
    def owned(self, peering: Peering, prefixes: Collection[Prefix]) -> T:
        """Our objects as they are, leftovers for these prefixes included."""

    @abstractmethod
    def wanted(self, peering: Peering, counts: PrefixCounts | None) -> T:
        """Our objects as they would be with these entries, or with no hook."""

    def tidied(self, objects: T) -> T:
        """What `owned` gave, less what a change has left that no route can reach any more."""
        return objects

    def for_generator(self, peering: Peering, counts: PrefixCounts) -> T:
        """As `wanted`, in a form that an operator's generator can carry."""
        return self.wanted(peering, counts)

    def amended(self, peering: Peering, counts: PrefixCounts) -> T:
        """A hook that has drifted, with only these counts changed. Every other line stays.

        A withdrawal must hold whatever stands before our entry, and `hook` must then read exactly
        these counts. A line that is not ours is never read as a count or a withdrawal.
        """
        raise Refused(
            f"{'; '.join(self.hook(peering).drift)}; review `anypro hook`, which mends it"
        )

    def newly_exported(self, step: Step[T]) -> Iterable[str]:
        """Each way in which a step from what is there may export what is filtered today.

        Ending a withdrawal of ours is not one of them.
        """
        return ()

    def warnings(self, step: Step[T]) -> Iterable[str]:
        """What a reviewer must know of one session's step."""
        if self.may_reset(step):
            yield "changing its export policy list may reset the session"

    def recreates(self, step: Step[T]) -> bool:
        """Whether a step removes the neighbor and makes it again, which resets the session."""
        return False

    def may_reset(self, step: Step[T]) -> bool:
        """Whether the router may reset the session at a step."""
        return self.rebinding_may_reset and step.before.binding != step.after.binding

    @abstractmethod
    def commands(self, steps: Sequence[Step[T]]) -> list[str]:
        """The lines that make these steps, in an order that is safe after every line."""

    def notes(self, steps: Sequence[Step[T]], lines: Sequence[str]) -> Iterable[str]:
        """What a reviewer must know of the lines that make these steps."""
        return ()

    def stages(self, steps: Sequence[Step[T]]) -> list[list[str]]:
        """`commands`, cut wherever the router must be read back before the next line is safe."""
        return [self.commands(steps)]

    def binding_lines(
        self, peering: Peering, old: str | None, new: str | None, *, holder: str = ""
    ) -> list[str]:
        """Binds a neighbor of `router bgp`, or the group `holder`, to a policy; `None` unbinds."""
        return self.templates.lines(
            "bind",
            router_asn=plain_name(peering.place[0]),
            in_family="flat" not in peering.place,
            vrf=peering.vrf,
            family=f"ipv{peering.version}",
            neighbor=holder or peering.address,
            name=plain_line(new or old or ""),
            remove=new is None,
        )

    def can_step(self, before: T, after: T) -> bool:
        """Whether `commands` can go safely between two states that `wanted` did not choose."""
        return True

    @abstractmethod
    def generated(self, hooks: Sequence[tuple[Peering, T]]) -> list[str]:
        """These objects and their bindings whole, for an operator's generator."""

    @abstractmethod
    def exempt(self, prepend: Prepend, prefixes: Sequence[Prefix]) -> list[str]:
        """The operator's edit that spares only these prefixes a prepend. Applies it here too."""

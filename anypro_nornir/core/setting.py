"""What each transit ingress announces: a prepend count and perhaps an action, or a withdrawal."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Announcement:
    """What one ingress announces.

    Attributes:
        count: The prepends that it adds. `None` withdraws the prefix.
        action: The name of an action that the site file lists for the ingress.
    """

    count: int | None
    action: str | None = None

    def __post_init__(self) -> None:
        if self.withdrawn and self.action is not None:
            raise ValueError(f"a withdrawal cannot carry the action {self.action!r}")

    def __str__(self) -> str:
        return format_count(self.count) + (f"+{self.action}" if self.action else "")

    @property
    def withdrawn(self) -> bool:
        """Whether the ingress announces nothing."""
        return self.count is None


Announced = Mapping[str, Announcement | int | None]


class Setting(Mapping[str, int | None]):
    """An immutable, hashable mapping of ingress name to count. `None` withdraws.

    It is built from counts or from `Announcement`s. Indexing gives the count alone, so a copy
    made with `dict()` has no actions: use `announcements`. `Site.setting` makes a setting that
    is checked and complete.
    """

    def __init__(self, counts: Announced) -> None:
        self._counts: dict[str, int | None] = {}
        self._actions: dict[str, str] = counts.actions if isinstance(counts, Setting) else {}
        for name, given in counts.items():
            self._counts[name] = given.count if isinstance(given, Announcement) else given
            if isinstance(given, Announcement) and given.action:
                self._actions[name] = given.action

    def __getitem__(self, ingress: str) -> int | None:
        return self._counts[ingress]

    def __iter__(self) -> Iterator[str]:
        return iter(self._counts)

    def __len__(self) -> int:
        return len(self._counts)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        theirs = other if isinstance(other, Setting) else Setting(other)
        return self._counts == theirs._counts and self._actions == theirs._actions

    def __hash__(self) -> int:
        return hash(frozenset([*self._counts.items(), *self._actions.items()]))

    def __repr__(self) -> str:
        return f"Setting({self.announcements if self._actions else self._counts!r})"

    def __str__(self) -> str:
        return ",".join(f"{name}={each}" for name, each in self.announcements.items())

    @property
    def actions(self) -> dict[str, str]:
        """The name of the action at each ingress that has one."""
        return dict(self._actions)

    @property
    def announcements(self) -> dict[str, Announcement]:
        """What each ingress announces."""
        return {name: self.announcement(name) for name in self}

    def announcement(self, ingress: str) -> Announcement:
        """What one ingress announces."""
        return Announcement(self._counts[ingress], self._actions.get(ingress))

    def replace(self, counts: Announced) -> "Setting":
        """This setting with some ingresses changed. A bare count takes an action off."""
        given = Setting(counts)
        kept = {name: self.announcement(name) for name in self._actions}
        return Setting({**self._counts, **kept, **given.announcements})

    def with_counts(self, counts: Mapping[str, int | None]) -> "Setting":
        """This setting with some counts changed. Only a withdrawal takes an action off."""
        return self.replace(
            {
                name: Announcement(count, None if count is None else self._actions.get(name))
                for name, count in counts.items()
            }
        )

    def only(self, ingresses: Container[str]) -> "Setting":
        """The part of this setting that is about some ingresses."""
        return Setting({name: self.announcement(name) for name in self if name in ingresses})

    def agrees_with(self, other: "Setting") -> bool:
        """Whether the two are the same at every ingress that both have."""
        return self.only(other) == other.only(self)

    def changes_from(self, before: Announced) -> tuple[str, ...]:
        """The ingresses whose count or action differs from the one in `before`."""
        old = before if isinstance(before, Setting) else Setting(before)
        return tuple(
            name
            for name, count in self._counts.items()
            if old._counts.get(name, 0) != count
            or old._actions.get(name) != self._actions.get(name)
        )


def format_count(count: int | None) -> str:
    """A count as the command line spells it."""
    return "off" if count is None else str(count)

"""Which kinds of community a neighbor is sent, and the `send-community` that we add for actions.

We overrule a platform's default, never a statement of the operator's. An unbound route-map records
what we turned on, so that `unhook` turns off exactly that.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from anypro_nornir.platforms.policy.communities import KINDS, Kinds
from anypro_nornir.platforms.policy.outline import Words
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.routemap.maps import MapEntry, RouteMap

SEND = "send-community"
NONE: Kinds = frozenset()
ALL: Kinds = frozenset(KINDS)


@dataclass(frozen=True)
class Sending:
    """The kinds that we turned on for a neighbor: by our record, and by its statement too."""

    recorded: Kinds = NONE
    on: Kinds = NONE


def record_name(peering: Peering) -> str:
    """What the record is called."""
    return f"{peering.hook_name}-sends"


def record_of(kinds: Kinds) -> RouteMap:
    """The record's entries. The number tells the kind, so that one line records it."""
    return tuple(
        MapEntry(number, "deny", remarks=(f"description anypro turned on {kind} communities",))
        for number, kind in enumerate(KINDS, 1)
        if kind in kinds
    )


def recorded_in(record: RouteMap) -> Kinds:
    """The inverse of `record_of`."""
    numbers = {each.sequence for each in record}
    return frozenset(kind for number, kind in enumerate(KINDS, 1) if number in numbers)


def send_statements(settings: Iterable[Words]) -> list[Words]:
    """Those that are about `send-community`, with or without a `no`."""
    return [each for each in settings if SEND in each[:2] and each[0] in (SEND, "no")]


class SendCommunity:
    """The statement as Cisco has it: off by default, and with large communities as standard."""

    def sent(self, own: Sequence[Words], inherited: Sequence[Words] = ()) -> Kinds:
        """What a neighbor with these statements is sent. Those that win come first."""
        kinds = NONE
        for words in reversed(send_statements(own) or send_statements(inherited)):
            named = self.named(words[words.index(SEND) + 1 :])
            kinds = kinds - named if words[0] == "no" else kinds | named
        return kinds

    def own(self, peering: Peering) -> Sequence[Words]:
        """The statements that stand where ours would."""
        return peering.own_settings

    def placed(self, peering: Peering) -> Peering:
        """A neighbor, as the `bind` template must see it to put the statement in its place."""
        return peering

    def negation(self, peering: Peering) -> str:
        """The word that takes the statement away."""
        return "no"

    def named(self, words: Words) -> Kinds:
        """The kinds that the words after `send-community` stand for."""
        if "both" in words or {"standard", "extended"} <= {*words}:
            return ALL
        return frozenset({"extended"}) if "extended" in words else ALL - {"extended"}

    def spelled(self, kinds: Kinds) -> str:
        """The statement for at least these kinds."""
        if "extended" not in kinds:
            return SEND
        return f"{SEND} both" if len(kinds) > 1 else f"{SEND} extended"

    def widened(self, kinds: Kinds) -> Kinds:
        """All that the statement for some kinds turns on."""
        return self.named(tuple(self.spelled(kinds).split()[1:]))

    def changes(self, before: Kinds, after: Kinds) -> list[tuple[bool, str]]:
        """The statements that go from one to the other, each with whether it takes a `no`."""
        # On some releases a second statement replaces the first, so the whole is said again.
        both = ((True, before - after), (False, after)) if before != after else ()
        return [(negated, self.spelled(kinds)) for negated, kinds in both if kinds]

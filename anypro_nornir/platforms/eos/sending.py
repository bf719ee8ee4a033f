"""`send-community` on EOS: it names each kind, and stands outside the address families."""

from collections.abc import Sequence
from dataclasses import replace

from anypro_nornir.platforms.policy.communities import KINDS, Kinds
from anypro_nornir.platforms.policy.outline import Words
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.routemap.sending import ALL, NONE, SEND, SendCommunity, send_statements


class EosSendCommunity(SendCommunity):
    """A statement replaces any earlier one, unless it says `add` or `remove`."""

    def sent(self, own: Sequence[Words], inherited: Sequence[Words] = ()) -> Kinds:
        kinds = NONE
        for words in reversed(send_statements([*own, *inherited])):
            named = frozenset(each for each in KINDS if each in words)
            if words[0] == "no":
                kinds = NONE
            elif "remove" in words:
                kinds -= named
            else:
                kinds = kinds | named if "add" in words else named or ALL
        return kinds

    def own(self, peering: Peering) -> Sequence[Words]:
        # To an address family, the neighbor's lines at router level are inherited too.
        return peering.settings

    def placed(self, peering: Peering) -> Peering:
        return replace(peering, place=(*peering.place, "flat"))

    def negation(self, peering: Peering) -> str:
        # A member's `no` would stay, and overrule its group.
        return "default" if peering.group else "no"

    def spelled(self, kinds: Kinds) -> str:
        return " ".join([SEND, *(each for each in KINDS if each in kinds)])

    def widened(self, kinds: Kinds) -> Kinds:
        return kinds

    def changes(self, before: Kinds, after: Kinds) -> list[tuple[bool, str]]:
        return [] if before == after else [(not after, self.spelled(after))]

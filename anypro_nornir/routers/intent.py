"""What we can ask of a router: counts, the hook, or its removal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from anypro_nornir.core.backend_config import Announcing
from anypro_nornir.core.backends import Leeway, Wish
from anypro_nornir.core.site import Ingress, Session, Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.offline import entry_for, offers_of
from anypro_nornir.platforms.policy.router import RouterPolicy
from anypro_nornir.platforms.policy.values import ConfigChange, PrefixCounts


@dataclass(frozen=True)
class Intent:
    """One request, the same for every router.

    Attributes:
        prefixes: Entries of other prefixes stay as they are.
        wish: The counts, where the action is `counts`.
        repair: An earlier commit of ours was cut off, so expect its leftovers.
    """

    site: Site
    announcing: Announcing
    action: Literal["counts", "hook", "unhook"]
    prefixes: tuple[Prefix, ...]
    wish: Wish
    repair: bool = False
    leeway: Leeway = Leeway.NONE

    def counts(self, ingress: Ingress) -> PrefixCounts:
        """The entries wished for one ingress; none if it is to be left alone."""
        name = ingress.name
        return {
            prefix: entry_for(self.site, setting, name)
            for prefix, setting in self.wish.items()
            if name in setting
        }

    def change(
        self, policy: RouterPolicy, sessions: Sequence[Session], of: Mapping[Session, Ingress]
    ) -> ConfigChange:
        """What is left to do on some sessions. Empty once the request is in force."""
        owner = self.announcing.hook
        if self.action == "hook":
            return policy.plan_hook(
                sessions, self.prefixes, hook=owner, offers=offers_of(self.site, of)
            )
        if self.action == "unhook":
            return policy.plan_unhook(sessions, self.prefixes, hook=owner)
        wishes = {each: self.counts(of[each]) for each in sessions}
        return policy.plan(wishes, hook=owner, emergency=Leeway.FAULTS in self.leeway)

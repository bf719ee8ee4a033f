"""A Junos neighbor's export list: which policies are ours, and what the operator's do."""

import re
from collections import Counter
from dataclasses import dataclass

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.junos.bgp import read_peerings
from anypro_nornir.platforms.junos.communities import COMMUNITIES, TAG, named_community
from anypro_nornir.platforms.junos.groups import APPLIED, JunosGroups
from anypro_nornir.platforms.junos.policies import PolicyChain
from anypro_nornir.platforms.junos.terms import POLICIES
from anypro_nornir.platforms.junos.tree import Tree, at, leaves, policy_names, read_tree, spelled
from anypro_nornir.platforms.policy.flow import Flow
from anypro_nornir.platforms.policy.names import OURS, digest, hook_name
from anypro_nornir.platforms.policy.operator_policy import OperatorPolicy
from anypro_nornir.platforms.policy.outline import Words
from anypro_nornir.platforms.policy.peering import Peering

# What follows a session's name in that of its hook, and in those of the hook's helpers.
_HOOK = re.compile(r"-from[0-9a-f]{6}$")
_SUFFIX = re.compile(r"(-from[0-9a-f]{6}|-only-[0-9a-f_-]+|-default|-drained)$")


@dataclass(frozen=True)
class TheirChain:
    """The operator's export policies for one neighbor.

    Attributes:
        listed: Those that follow ours in the neighbor's statement.
        own: Whether the neighbor would list them without a hook.
        whole: `listed`, and those that `apply-groups` appends.
    """

    listed: Words
    own: bool
    whole: Words


class Exports:
    """The export lists and policies of one configuration."""

    def __init__(self, text: str) -> None:
        self.written, inactive = read_tree(text)
        self.groups = JunosGroups(self.written)
        self._tree = self.groups.expanded()
        self.options = at(self._tree, "policy-options")
        self.peerings = read_peerings(self._tree, self.written)
        self._mentions = Counter(
            path[-1]
            for section in ("protocols", "routing-instances")
            for path in leaves(at(self._tree, section))
            if path[-1].startswith(OURS) and "description" not in path
        )
        self._ours: dict[str, Tree] = {}
        for name, policy in at(self.written, *POLICIES).items():
            self._ours.setdefault(_SUFFIX.sub("", name), {})[name] = policy
        # By the session's name for a policy of ours, and by its place for an export list.
        self._inactive: dict[str | Words, Words] = {}
        for path in sorted(inactive):
            if path[:2] == POLICIES:
                self._inactive[_SUFFIX.sub("", "".join(path[2:3]))] = path
            elif "export" in path:
                self._inactive[path[: path.index("export")]] = path
        self._communities: dict[str, Tree] = {}
        for name, body in at(self.written, *COMMUNITIES).items():
            if named_community(name):
                self._communities.setdefault(name.rpartition(TAG)[0], {})[name] = body
        self._runs: dict[tuple[Words, Prefix, int | None], tuple[Flow, PolicyChain]] = {}

    def ours(self, peering: Peering) -> Tree:
        """Our policies for a neighbor, bound or not."""
        return self._ours.get(session_name(peering), {})

    def our_communities(self, peering: Peering) -> Tree:
        """The communities that we have named for a neighbor."""
        return self._communities.get(session_name(peering), {})

    def is_borrowed(self, peering: Peering, community: str) -> bool:
        """Whether a policy of somebody else's uses a name of ours, which must then stay."""
        others = {n: p for n, p in at(self.written, *POLICIES).items() if not is_ours(n, peering)}
        return any(community in path for path in leaves(others))

    def chain(self, peering: Peering) -> TheirChain:
        """What applies to a neighbor apart from our policies."""
        rest = theirs(peering, peering.own)
        if not peering.own or bound_hook(peering) == copying_name(peering, rest):
            return TheirChain(peering.inherited, False, peering.inherited)
        applied = at(self._tree, *peering.place, APPLIED)
        return TheirChain(rest, True, tuple(dict.fromkeys((*rest, *applied))))

    def follow(self, peering: Peering, prefix: Prefix) -> tuple[Flow, PolicyChain]:
        """The ways in which the operator's policies export a prefix, and what it met there."""
        key = self.chain(peering).whole, prefix, peering.local_asn
        if key not in self._runs:
            run = PolicyChain(self.options, prefix, peering.local_asn)
            self._runs[key] = run.exported(key[0]), run
        return self._runs[key]

    def notices(self, peering: Peering, prefix: Prefix, communities: Words) -> bool:
        """Whether the operator's policies may test or remove communities that come before them."""
        if not communities:
            return False
        run = PolicyChain(self.options, prefix, communities=communities)
        run.exported(self.chain(peering).whole)
        return run.notices_communities

    def is_only_inherited(self, peering: Peering) -> bool:
        """Whether a neighbor comes from a group, and nothing but our list is written for it."""
        bare = at(self.written, *peering.place).keys() <= {"export"}
        return bare and self.groups.defines(*peering.place)

    def deactivated(self, peering: Peering) -> Words:
        """A deactivated statement in a neighbor's export list or in our policies, if any."""
        return self._inactive.get(peering.place) or self._inactive.get(session_name(peering), ())

    def is_shared(self, peering: Peering) -> bool:
        """Whether other neighbors use a session's hook too."""
        ours = (name for name in (*self.ours(peering), *peering.own) if is_ours(name, peering))
        return any(self._mentions[name] > (name in peering.own) for name in ours)

    def require_unshared(self, peering: Peering) -> None:
        """Refuse a hook that is shared."""
        if self.is_shared(peering):
            name = bound_hook(peering) or session_name(peering)
            raise Refused(f"{name} is bound elsewhere too; bind your own policy there again")

    def require_hookable(self, peering: Peering) -> None:
        """Refuse a neighbor whose export list we cannot see whole, or cannot write again."""
        self.require_unshared(peering)
        spelled(peering.place)
        for name in policy_names(self.chain(peering).whole):
            OperatorPolicy(name, own=True).require_theirs()
            if name not in at(self.options, "policy-statement"):
                raise Refused(f"policy-statement {name!r} does not exist; define it first")
        spelled(self.chain(peering).whole)
        for depth in range(len(peering.place) + 1):
            if doubt := self.groups.doubts.get(peering.place[:depth]):
                raise Refused(doubt)
        if path := self.deactivated(peering):
            statement = " ".join(path)
            raise Refused(
                f"{statement!r} is deactivated; `activate {statement}` or `delete {statement}`"
            )


def session_name(peering: Peering) -> str:
    """What the names of a session's policies start with. One hook serves both families."""
    return hook_name(peering.address, peering.vrf, peering.address.version)


def copying_name(peering: Peering, chain: Words) -> str:
    """A neighbor's list replaces its group's, so we repeat that; the name records what it was."""
    return f"{session_name(peering)}-from{digest(*chain)}"


def is_ours(name: str, peering: Peering) -> bool:
    """Whether a policy is this session's hook, or one of its helpers."""
    return name.startswith(OURS) and _SUFFIX.sub("", name) == session_name(peering)


def theirs(peering: Peering, names: Words) -> Words:
    """An export list, less our policies."""
    return tuple(name for name in names if not is_ours(name, peering))


def bound_hook(peering: Peering, names: Words | None = None) -> str | None:
    """The session's hook in an export list: by default, in the neighbor's."""
    listed = (name for name in (peering.own if names is None else names) if name.startswith(OURS))
    return next((name for name in listed if _HOOK.sub("", name) == session_name(peering)), None)

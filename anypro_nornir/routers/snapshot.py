"""What a router is configured to send to each transit, and what it does send."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product
from typing import TypeVar

from anypro_nornir.core.errors import InputError, Refused, Unfinished
from anypro_nornir.core.lengths import length_of
from anypro_nornir.core.setting import format_count
from anypro_nornir.core.site import Ingress, Session, Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms import read_policy
from anypro_nornir.platforms.commit import Unloaded
from anypro_nornir.platforms.policy.router import RouterPolicy
from anypro_nornir.platforms.policy.values import (
    Advertised,
    Neighbor,
    Query,
    SessionState,
    communities_in,
)
from anypro_nornir.routers.connection import Router

K = TypeVar("K")
T = TypeVar("T")


@dataclass(frozen=True)
class SessionView:
    """One session, from its configuration and from the router's show commands.

    Attributes:
        advertised: For each prefix that was asked about; empty if the session is down.
    """

    state: SessionState
    established: bool
    advertised: Mapping[Prefix, Advertised]

    def path(self, prefix: Prefix) -> tuple[int, ...] | None:
        """The advertised path, where there is one and the platform shows it."""
        sent = self.advertised.get(prefix)
        return sent.path if sent and sent.present else None

    def base(self, prefix: Prefix) -> int:
        """What the operator prepends. The path also shows what is added before the export."""
        seen = (self.path(prefix) or ()).count(self.state.asn) - (self.state.counts[prefix] or 0)
        return max(self.state.treatments[prefix].base or 0, seen)

    def communities(self, prefix: Prefix) -> frozenset[str] | None:
        """The advertised communities, where there is a route and the platform shows them."""
        sent = self.advertised.get(prefix)
        return sent.communities if sent and sent.present else None

    def lacks(self, prefix: Prefix) -> frozenset[str]:
        """The communities of ours that the advertised route is seen not to carry."""
        seen = self.communities(prefix)
        return frozenset() if seen is None else self.state.sent(prefix) - seen

    def missing(self, prefix: Prefix) -> bool:
        """Whether the session is up and lacks the prefix, though we have not withdrawn it."""
        sent = self.advertised.get(prefix)
        return sent is not None and not sent.present and self.state.counts[prefix] is not None

    def lagging(self, prefix: Prefix) -> bool:
        """Whether what is advertised does not yet show the configured count and communities."""
        count, path = self.state.counts[prefix], self.path(prefix)
        if count is None:
            return self.established and self.advertised[prefix].present
        if self.lacks(prefix):
            return True
        least = length_of(count, base=self.state.treatments[prefix].base or 0)
        return path is not None and (len(path) < least or path.count(self.state.asn) < count)

    def drift(self, session: Session) -> str:
        """What is amiss with its hook, and what mends that."""
        return f"{session}: {'; '.join(self.state.drift)}; review `anypro hook`"

    def describe(self, prefix: Prefix) -> str:
        """The configured count beside what is advertised, for an error message."""
        path = self.path(prefix)
        if not self.advertised[prefix].present:
            sent = "is not advertised"
        elif path is None:
            sent = "is advertised"
        else:
            sent = f"is advertised with the path [{' '.join(map(str, path))}]"
        wished = format_count(self.state.counts[prefix])
        if ours := communities_in(self.state.entries[prefix]):
            wished += f" with {' '.join(ours)}"
        if lacking := self.lacks(prefix):
            sent += f", without {' '.join(sorted(lacking))}"
        return f"{prefix} is set to {wished} but {sent}"


@dataclass(frozen=True)
class Snapshot:
    """A router at one moment.

    Attributes:
        ingresses: Whose each of `sessions` and `absent` is. A session that carries none of the
            prefixes, as a peer's or the other family's may, is in none of the three.
        unloaded: Configuration files that were edited since the daemon last read them.
        saved: We had just saved it, so the startup configuration is known to be the same.
        absent: Sessions of the site file that the configuration lacks, each with the refusal.
            Peers come and go, so theirs hold up nothing; only a drain is not whole without them.
        trusts_paths: False if the site file says that its show commands hide our prepends.
        has_actions: The site file lists actions, so communities are read even where we add none.
    """

    policy: RouterPolicy = field(repr=False)
    sessions: Mapping[Session, SessionView]
    ingresses: Mapping[Session, Ingress]
    unloaded: Unloaded = field(default_factory=Unloaded)
    saved: bool = False
    absent: Mapping[Session, str] = field(default_factory=dict)
    trusts_paths: bool = True
    has_actions: bool = False

    @property
    def shows_paths(self) -> bool:
        """Whether any change of a count would show in what is advertised."""
        routes = (each for view in self.sessions.values() for each in view.advertised.values())
        return all(route.path is not None for route in routes if route.present)

    @property
    def shows_communities(self) -> bool:
        """The same for a change of our communities."""
        routes = (each for view in self.sessions.values() for each in view.advertised.values())
        return all(route.communities is not None for route in routes if route.present)

    @property
    def ours_unloaded(self) -> bool:
        """Whether the counts on disk may not be the ones that the daemon uses."""
        return bool(self.unloaded.ours)


def sessions_on(site: Site, router: str) -> dict[Session, Ingress]:
    """The sessions and groups that the site file lists on one router, each with its ingress."""
    return {
        session: ingress
        for ingress in site.steered
        for session in ingress.sessions
        if session.router == router
    }


def read_router_policy(router: Router, site: Site | None) -> RouterPolicy:
    """Fetch and parse the running configuration."""
    return parse_router_policy(router, site, router.configuration())


def parse_router_policy(router: Router, site: Site | None, text: str) -> RouterPolicy:
    """Parse one of a router's configurations."""
    asn, templates = (site.asn, site.templates) if site else (None, None)
    ingresses = sessions_on(site, router.name) if site else None
    try:
        return read_policy(router.platform, text, asn=asn, templates=templates, ingresses=ingresses)
    except InputError as error:
        raise type(error)(f"{router.name}: {error}") from None


def _ask(router: Router, queries: Mapping[K, Query[T]]) -> dict[K, T]:
    answers = router.run(query.command for query in queries.values())
    return {key: query.parse(answers[query.command]) for key, query in queries.items()}


def _established(
    router: Router, policy: RouterPolicy, versions: Mapping[Session, int]
) -> list[Session]:
    queries = {each: policy.established(each, version) for each, version in versions.items()}
    return [session for session, up in _ask(router, queries).items() if up]


def _ask_communities(
    router: Router, policy: RouterPolicy, routes: Mapping[tuple[Session, Prefix], frozenset[str]]
) -> dict[tuple[Session, Prefix], frozenset[str] | None]:
    """The communities of some routes, given ours. A release without the command shows none."""
    queries = {each: policy.advertised_communities(*each, ours) for each, ours in routes.items()}
    with suppress(Unfinished):
        return _ask(router, {each: query for each, query in queries.items() if query})
    return {}


def _view_sessions(
    router: Router,
    policy: RouterPolicy,
    states: Mapping[Session, SessionState],
    *,
    paths: bool,
    communities: bool,
) -> dict[Session, SessionView]:
    versions = {session: next(iter(state.counts)).version for session, state in states.items()}
    routes: dict[Session, dict[Prefix, Advertised]] = {
        session: {} for session in _established(router, policy, versions)
    }
    asked = [(session, prefix) for session in routes for prefix in states[session].counts]
    # A peer has no count to read back, and may be sent a full table.
    peers = {
        each
        for each in asked
        if each[0] in policy.ingresses and policy.ingresses[each[0]].kind == "peer"
    }
    answers = _ask(router, {each: policy.advertised(*each) for each in asked if each not in peers})
    carried = _ask(router, {each: policy.carries(*each) for each in asked if each in peers})
    answers |= {each: Advertised(present) for each, present in carried.items()}
    if paths:
        ours = {(s, p): states[s].sent(p) for s, p in asked if (s, p) not in peers}
        hidden = (
            each for each in ours if answers[each].present and answers[each].communities is None
        )
        seen = _ask_communities(
            router, policy, {e: ours[e] for e in hidden if communities or ours[e]}
        )
        answers |= {each: replace(answers[each], communities=found) for each, found in seen.items()}
    for (session, prefix), sent in answers.items():
        routes[session][prefix] = sent if paths else Advertised(sent.present)
    return {
        session: SessionView(state, session in routes, routes.get(session, {}))
        for session, state in states.items()
    }


def carrying_sessions(
    router: Router, policy: RouterPolicy, neighbors: Iterable[Neighbor], prefixes: Sequence[Prefix]
) -> dict[Neighbor, tuple[Session, list[Prefix]]]:
    """The neighbors that are sent any of some prefixes, each with its session and those."""
    sessions = {}
    for each in neighbors:
        # This passes over other families, and names that we would not put in a command.
        with suppress(ValueError):
            session = Session(router=router.name, neighbor=each.address, vrf=each.vrf)
            policy.inspect(session, prefixes)
            sessions[session] = each
    up = _established(router, policy, dict.fromkeys(sessions, prefixes[0].version))
    carried = _ask(router, {each: policy.carries(*each) for each in product(up, prefixes)})
    return {
        sessions[session]: (session, sent)
        for session in up
        if (sent := [prefix for prefix in prefixes if carried[session, prefix]])
    }


def take_snapshot(
    router: Router,
    site: Site,
    prefixes: Sequence[Prefix] = (),
    *,
    lenient: bool = False,
) -> Snapshot:
    """Read a router's sessions, by default for all the site's prefixes.

    If `lenient`, a session that its configuration lacks is no reason to say nothing of the others.
    """
    policy = read_router_policy(router, site)
    ingresses, states = policy.sessions_for(site), {}
    absent = {
        each: f"{each}: no eBGP neighbor is in that group; check the site file"
        for each in sessions_on(site, router.name)
        if each.group and not policy.members(each)
    }
    for session in ingresses:
        try:
            states[session] = policy.inspect(session, prefixes or site.prefixes.all)
        except Refused as refusal:
            absent[session] = str(refusal)
    listed = sessions_on(site, router.name) | ingresses
    if not lenient and (lacking := [each for each in absent if listed[each].kind == "transit"]):
        raise Refused(absent[lacking[0]])
    paths = router.name not in (*site.announce.test.hidden_paths, *site.announce.live.hidden_paths)
    views = _view_sessions(router, policy, states, paths=paths, communities=site.has_actions)
    for session in _idle(site, views, ingresses):
        del views[session]
    ingresses = {each: listed[each] for each in (*views, *absent)}
    unloaded = router.committer().unloaded()
    return Snapshot(
        policy,
        views,
        ingresses,
        unloaded,
        absent=absent,
        trusts_paths=paths,
        has_actions=site.has_actions,
    )


def _idle(
    site: Site, views: Mapping[Session, SessionView], ingresses: Mapping[Session, Ingress]
) -> list[Session]:
    """The sessions that may lack the prefixes, and do, though others of their kind have them.

    While the router sends a prefix to nobody, as when a health check fails, that shows nothing.
    """
    flowing = {
        ingresses[session].kind
        for session, view in views.items()
        for prefix, route in view.advertised.items()
        if route.present or view.state.counts[prefix] is None
        if prefix in site.prefixes.live or ingresses[session].kind == "transit"
    }
    if any(_is_sent(view, site.prefixes.live) for view in views.values()):
        flowing.add("peer")
    return [
        session
        for session, view in views.items()
        if ingresses[session].kind in flowing and site.may_not_carry(session, ingresses[session])
        if view.established and not (view.state.hooked or _is_sent(view, site.prefixes.all))
    ]


def _is_sent(view: SessionView, prefixes: Sequence[Prefix]) -> bool:
    return any(route.present for prefix, route in view.advertised.items() if prefix in prefixes)


def after_change(router: Router, before: Snapshot, policy: RouterPolicy) -> Snapshot:
    """The same sessions, under a new reading of the configuration."""
    states = {
        session: policy.inspect(session, list(view.state.counts))
        for session, view in before.sessions.items()
    }
    views = _view_sessions(
        router, policy, states, paths=before.trusts_paths, communities=before.has_actions
    )
    unloaded = router.committer().unloaded()
    return replace(before, policy=policy, sessions=views, unloaded=unloaded, saved=False)


def reread_routes(router: Router, snapshot: Snapshot) -> Snapshot:
    """The same configuration, with what is advertised now. It asks only show commands."""
    states = {session: view.state for session, view in snapshot.sessions.items()}
    views = _view_sessions(
        router,
        snapshot.policy,
        states,
        paths=snapshot.trusts_paths,
        communities=snapshot.has_actions,
    )
    return replace(snapshot, sessions=views)

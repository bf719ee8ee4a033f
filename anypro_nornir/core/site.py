"""The site file: everything that is about anycast."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from ipaddress import IPv4Address, IPv6Address, ip_network
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from anypro_nornir.core.actions import (
    GRACEFUL_COMMUNITIES,
    GRACEFUL_SHUTDOWN,
    Action,
    ActionName,
    Transit,
    blackhole_refusal,
)
from anypro_nornir.core.backend_config import Announce, Measuring
from anypro_nornir.core.capacity import BitRate, Capacity, Portion
from anypro_nornir.core.catalogue import BLACKHOLES_AT
from anypro_nornir.core.errors import InputError, nearest_hint
from anypro_nornir.core.goal import Desired, Limits, Objective, Rule, Selector
from anypro_nornir.core.log_config import FlowInterface, Places
from anypro_nornir.core.neighbors import NeighborKey
from anypro_nornir.core.operations import Guards, Windows
from anypro_nornir.core.prefixes import Prefixes
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.core.values import (
    Argv,
    Asn,
    Count,
    Country,
    Duration,
    Frozen,
    Name,
    OneOrMore,
    Prefix,
    SitePath,
    parse_asn,
    parse_count,
)


class Misfit(ValueError):
    """Parts of the site file disagree. `place` is the path of keys to the one to blame."""

    def __init__(self, message: str, *place: str | int) -> None:
        super().__init__(message)
        self.place = place


class Pop(Frozen):
    """A point of presence. One named by an IATA code needs no coordinates.

    Attributes:
        lat: Its latitude, in degrees.
        lon: Its longitude, in degrees.
        capacity: The most load that it may carry: a client weight, a share of all load such as
            `25%`, or a bit rate such as `10Gbps`, which needs `traffic`.
    """

    lat: float | None = Field(default=None, ge=-90, le=90)
    lon: float | None = Field(default=None, ge=-180, le=180)
    capacity: Capacity | None = None

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("give both lat and lon")
        return self


class Session(Frozen):
    """One BGP session or, for peers, a group of them.

    Attributes:
        router: A host of the Nornir inventory.
        neighbor: An address, a link-local address with its interface (`fe80::1%eth0`), or the
            interface of an unnumbered session (`swp1`).
        group: In place of `neighbor`: a peer-group, Junos group or template, which stands for all
            its members.
        vrf: The session's VRF.
    """

    router: Name
    # A group's stays at this default, until the router says who its members are.
    neighbor: NeighborKey = Field(default_factory=lambda: IPv4Address(0))
    group: Name | None = None
    vrf: Name | None = None

    @model_validator(mode="after")
    def _neighbor_or_group(self) -> Self:
        if "neighbor" in self.model_fields_set and self.group:
            raise ValueError("give either `neighbor` or `group`")
        if "neighbor" not in self.model_fields_set and not self.group:
            raise ValueError("`neighbor` is missing")
        return self

    def __str__(self) -> str:
        who = f"group {self.group}" if self.group else f"neighbor {self.neighbor}"
        return f"{self.router} {who}" + (f" vrf {self.vrf}" if self.vrf else "")


class Ingress(Frozen):
    """One way in: a transit at a PoP, or a PoP's peers.

    With one session, `router`, `neighbor` and `vrf` may stand here, in place of `sessions`.

    Attributes:
        name: Your name for it, without `,`, `=` or `|`.
        pop: The PoP that it is at.
        kind: `transit`, or `peer` for one that gets no prepends and that only a drain changes.
        transit_asn: The transit's AS number. The optimizer learns faster when it knows which
            ingresses share a transit.
        sessions: Its BGP sessions, which always announce the same.
        aliases: Its earlier names, and other tools' names for it.
        interfaces: The interfaces by which flow records name it.
        max_prepend: Its own limit, in place of the site's.
        pinned: A count that anypro must keep.
        capacity: The most load that it may carry: a client weight, a share of all load such as
            `25%`, or a bit rate such as `10Gbps`, which needs `traffic`.
        price: What one unit of client weight costs here. Without it, traffic is free.
        actions: Actions that replace or add to its transit's. `false` in place of an action forbids
            that one, and `actions: false` forbids all.
    """

    name: Name
    pop: Name
    kind: Literal["transit", "peer"] = "transit"
    transit_asn: Asn | None = None
    sessions: tuple[Session, ...] = ()
    aliases: OneOrMore[Name] = ()
    interfaces: OneOrMore[FlowInterface] = ()
    max_prepend: Count | None = None
    pinned: Count | None = None
    capacity: Capacity | None = None
    price: float | None = Field(default=None, ge=0)
    actions: dict[ActionName, Action | None] | None = Field(default={})

    @field_validator("actions", mode="before")
    @classmethod
    def _false_forbids(cls, value: Any) -> Any:
        # As a union with `False`, a mistake inside an action would be reported as "not false".
        if isinstance(value, dict):
            return {name: None if each is False else each for name, each in value.items()}
        return None if value is False else {} if value is True else value

    @model_validator(mode="before")
    @classmethod
    def _single_session(cls, value: Any) -> Any:
        if not isinstance(value, dict) or not value.keys() & Session.model_fields.keys():
            return value
        if "sessions" in value:
            raise ValueError("give either `sessions`, or `router` and `neighbor`")
        rest = {key: item for key, item in value.items() if key not in Session.model_fields}
        return {**rest, "sessions": [{key: value[key] for key in value.keys() - rest.keys()}]}


class Site(Frozen):
    """An anycast network, as its site file describes it. `load_site` reads one.

    Attributes:
        asn: Your AS number.
        prefixes: The live prefixes and, if you have spare ones, the test prefixes.
        pops: Your points of presence, by name.
        ingresses: Each transit at each PoP, and each PoP's peers.
        providers: The action communities that each transit offers, by its AS number.
        max_prepend: The most prepends at an ingress, your own policy's included. It is at most 16.
        settle: How long to wait after a change before measuring it.
        clients: The clients file. A site that measures by logs needs none.
        places: The databases that locate the clients that logs show.
        state: The folder for the journal and the locks. Share it between all who change these
            prefixes.
        templates: A folder whose files replace the shipped configuration templates.
        announce: How changes reach the routers.
        measure: How to find out where clients land.
        objective: What to optimize: `match`, the share of traffic at a desired PoP; `mean_rtt`; or
            a percentile from `p1_rtt` to `p99_rtt`.
        traffic: The bit rate of all clients together, such as `40Gbps`, so that a capacity may be a
            bit rate.
        regions: Your own groups of countries for `region`, such as `{dach: [DE, AT, CH]}`.
        desired: Where clients should land, if not at the nearest PoP.
        limits: What a plan must respect.
        windows: When changes may be made. Without this, they may be made at any time.
        damping: Whether to space changes so that route flap damping does not suppress the prefix.
            By default it is on, unless `settle` is under a minute.
        guards: What makes anypro take back a change to the live prefixes.
        notify: A command that is told of each change, with JSON on its standard input.
    """

    asn: Asn
    prefixes: Prefixes
    pops: dict[Name, Pop] = Field(min_length=1)
    ingresses: tuple[Ingress, ...] = Field(min_length=1)
    providers: dict[Asn, Transit] = Field(default={}, alias="transits")
    max_prepend: Count = 9
    settle: Duration = 600.0
    clients: SitePath | None = None
    places: Places | None = None
    state: SitePath = Field(default=Path(".anypro"), validate_default=True)
    templates: SitePath | None = None
    announce: Announce = Announce()
    measure: Measuring = Measuring()
    objective: Objective = "match"
    traffic: BitRate | None = None
    regions: dict[Name, Annotated[OneOrMore[Country], Field(min_length=1)]] = Field(default={})
    desired: Desired = Desired()
    limits: Limits = Limits()
    windows: Windows | None = None
    damping: bool | None = None
    guards: Guards = Guards()
    notify: Argv | None = None
    _folder: Path = PrivateAttr(default=Path())
    _file: Path | None = PrivateAttr(default=None)
    _one_of_two: bool = PrivateAttr(default=False)
    _peers: frozenset[str] = PrivateAttr(default=frozenset())

    @field_validator("providers", mode="before")
    @classmethod
    def _each_transit_once(cls, value: Any) -> Any:
        for asn, times in Counter(map(parse_asn, value if isinstance(value, dict) else ())).items():
            if times > 1:
                raise ValueError(f"AS{asn} is listed twice")
        return value

    @model_validator(mode="after")
    def _parts_agree(self, info: ValidationInfo) -> Self:
        self._folder = Path((info.context or {}).get("folder", self._folder))
        self._file = (info.context or {}).get("file", self._file)
        names = Counter(ingress.name.lower() for ingress in self.ingresses)
        sessions = Counter(session for each in self.ingresses for session in each.sessions)
        claims: dict[str, list[Ingress]] = {}
        for ingress in self.ingresses:
            for name in (ingress.name, *ingress.aliases):
                claims.setdefault(name, []).append(ingress)
        for row, ingress in reversed(list(enumerate(self.ingresses))):
            if problem := self._misfit(ingress, names, sessions, claims):
                raise Misfit(f"ingress {ingress.name}: {problem}", "ingresses", row)
        for place, selector in self.selectors.items():
            try:
                selector.countries(self.regions)
                self.ingresses_named(selector.to if isinstance(selector, Rule) else ())
            except InputError as error:
                raise Misfit(str(error), *place) from None
        for where, given in self.given_capacities.items():
            if isinstance(given, Portion) and given.is_rate and self.traffic is None:
                raise Misfit(
                    f"a capacity of {given} needs `traffic:`, the bit rate of all clients together",
                    *where,
                )
        self._check_logs()
        self._check_action_pops()
        if not self.transits:
            raise Misfit("at least one ingress must be a transit", "ingresses")
        return self

    def _check_action_pops(self) -> None:
        lists: dict[tuple[str, str | int], Mapping[str, Action | None]] = {
            **{("transits", str(asn)): each.actions for asn, each in self.providers.items()},
            **{("ingresses", row): each.actions or {} for row, each in enumerate(self.ingresses)},
        }
        for place, actions in lists.items():
            for name, action in actions.items():
                for pop in sorted(set(action.pops if action else ()) - set(self.pops)):
                    problem = f"action {name}: unknown PoP {pop!r}{nearest_hint(pop, self.pops)}"
                    raise Misfit(problem, *place, "actions", name)

    def _check_logs(self) -> None:
        for row, source in enumerate(self.measure.logs):
            try:
                if source.at and not self.ingresses_named([source.at]):
                    raise InputError(f"there is no ingress at {source.at}")
                self.select_prefixes(source.prefix or "")
            except InputError as error:
                raise Misfit(str(error), "measure", "logs", row) from None
        owners: dict[FlowInterface, str] = {}
        for row, ingress in enumerate(self.ingresses):
            for each in ingress.interfaces:
                if owners.setdefault(each, ingress.name) != ingress.name:
                    raise Misfit(f"{each} is also under {owners[each]}", "ingresses", row)

    def _misfit(
        self,
        ingress: Ingress,
        names: Counter[str],
        sessions: Counter[Session],
        claims: dict[str, list[Ingress]],
    ) -> str:
        if ingress.pop not in self.pops:
            return f"unknown PoP {ingress.pop!r}{nearest_hint(ingress.pop, self.pops)}"
        if names[ingress.name.lower()] > 1:
            return "the name is used twice"
        if set(ingress.name) & set(",=|"):
            return "a name cannot hold ',', '=' or '|'"
        if shared := [session for session in ingress.sessions if sessions[session] > 1]:
            return f"{shared[0]} is listed twice"
        if ingress.kind == "transit" and any(session.group for session in ingress.sessions):
            return "only peers may name a `group`; list a transit's neighbors"
        if ingress.pinned is not None and ingress.kind == "peer":
            return "peers have no count, so they cannot be pinned"
        if (ingress.pinned or 0) > self.cap(ingress):
            return f"pinned at {ingress.pinned}, above its max_prepend of {self.cap(ingress)}"
        for alias in ingress.aliases:
            for other in claims[alias]:
                if other is not ingress and (alias == other.name or other.pop != ingress.pop):
                    return f"its alias {alias!r} also stands for {other.name}"
        return self._misfit_action(ingress)

    def _misfit_action(self, ingress: Ingress) -> str:
        if ingress.kind == "peer" and ingress.actions:
            return "only a transit has actions"
        offered = self.providers.get(ingress.transit_asn or 0, Transit()).actions
        for name, own in (ingress.actions or {}).items():
            if own is None and name not in offered:
                return f"its transit has no action {name!r} to forbid{nearest_hint(name, offered)}"
        blackholes = {each for transit in self.providers.values() for each in transit.blackhole}
        blackholes.update(BLACKHOLES_AT.get(ingress.transit_asn or 0, ()))
        names: dict[frozenset[str], str] = {}
        for name, action in self._actions_at(ingress).items():
            if found := blackholes.intersection(action.communities):
                return f"action {name}: {blackhole_refusal(min(found))}"
            if (other := names.setdefault(frozenset(action.communities), name)) != name:
                return f"its actions {other} and {name} send the same communities"
        return ""

    def _actions_at(self, ingress: Ingress) -> dict[str, Action]:
        if ingress.kind == "peer" or ingress.actions is None:
            return {}
        offered = self.providers.get(ingress.transit_asn or 0, Transit()).actions
        actions = dict(offered)
        for name, own in ingress.actions.items():
            if own is None:
                actions.pop(name, None)
            elif name in offered and "effect" not in own.model_fields_set:
                actions[name] = own.model_copy(update={"effect": offered[name].effect})
            else:
                actions[name] = own
        return {name: a for name, a in actions.items() if not a.pops or ingress.pop in a.pops}

    @property
    def folder(self) -> Path:
        """Where relative paths start, and where commands run."""
        return self._folder

    @property
    def file(self) -> Path | None:
        """The file that it was read from."""
        return self._file

    @property
    def version(self) -> int:
        """The address family: 4 or 6. A site with both has none, but `of_family` has."""
        if len(self.families) > 1:
            raise InputError("the site file has both IPv4 and IPv6; choose with --family 4 or 6")
        return self.prefixes.live[0].version

    @cached_property
    def families(self) -> tuple[int, ...]:
        """The address families of its live prefixes."""
        return tuple(sorted({each.version for each in self.prefixes.live}))

    @property
    def is_one_of_two(self) -> bool:
        """Whether it is one family of a site file that has both."""
        return self._one_of_two

    def of_family(self, version: int) -> "Site":
        """The site with only one family's prefixes. It keeps every ingress and session."""
        if self.families == (version,):
            return self
        own = {key: tuple(p for p in given if p.version == version) for key, given in self.prefixes}
        view = self._view(prefixes=self.prefixes.model_copy(update=own))
        view._one_of_two = True
        return view

    def with_peers(self, names: Iterable[str] | None = None) -> "Site":
        """The site with these peer ingresses, or all, among the `steered` if they list sessions."""
        peers = {each.name for each in self.ingresses if each.kind == "peer" and each.sessions}
        view = self._view()
        view._peers = frozenset(peers if names is None else peers.intersection(names))
        return view

    def without_limits(self, keys: tuple[str, ...]) -> "Site":
        """The site as if these keys of `limits` were not set."""
        unset = {key: field.default for key, field in Limits.model_fields.items() if key in keys}
        return self._view(limits=self.limits.model_copy(update=unset))

    def _view(self, **changes: Any) -> "Site":
        # Unlike `model_copy`, this carries no cached property over.
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        view = Site.model_construct(self.model_fields_set, **fields | changes)
        view.__pydantic_private__ = dict(self.__pydantic_private__ or {})
        return view

    def may_not_carry(self, session: Session, ingress: Ingress) -> bool:
        """Whether only its router can tell if a session is one for this site's prefixes."""
        is_native = isinstance(session.neighbor, IPv4Address if self.version == 4 else IPv6Address)
        return ingress.kind == "peer" or (self._one_of_two and not is_native)

    @cached_property
    def peers(self) -> tuple[Ingress, ...]:
        """The peer ingresses that `with_peers` has added to the steered ones."""
        return tuple(each for each in self.ingresses if each.name in self._peers)

    @cached_property
    def steered(self) -> tuple[Ingress, ...]:
        """The ingresses whose sessions are read and changed: the transits, and any `peers`."""
        return self.transits + self.peers

    @cached_property
    def transits(self) -> tuple[Ingress, ...]:
        """The ingresses that a setting covers."""
        return tuple(ingress for ingress in self.ingresses if ingress.kind == "transit")

    @cached_property
    def _by_name(self) -> dict[str, Ingress]:
        return {ingress.name: ingress for ingress in self.ingresses}

    @cached_property
    def landing_names(self) -> tuple[str, ...]:
        """What a catchment's codes stand for: each ingress, then each PoP."""
        return (*(ingress.name for ingress in self.ingresses), *self.pops)

    def landing_pops(self) -> NDArray[np.intp]:
        """For each landing code, the index of its PoP in `pops`."""
        rows = {pop: row for row, pop in enumerate(self.pops)}
        return np.array([*(rows[each.pop] for each in self.ingresses), *rows.values()])

    def landing_ingresses(self) -> NDArray[np.bool_]:
        """For each landing code (row), the ingresses (columns) that it may be."""
        at_pop = np.arange(len(self.pops))[:, None] == self.landing_pops()[: len(self.ingresses)]
        return np.vstack([np.eye(len(self.ingresses), dtype=bool), at_pop])

    def capacities(self, total: float | None = None) -> NDArray[np.float64]:
        """For each landing code, the weight that it may take of a load of `total`; or infinity."""

        def weight(given: float | Portion | None) -> float:
            if not isinstance(given, Portion):
                return np.inf if given is None else given
            if total is None:
                raise InputError(f"a capacity of {given} needs the `total` of the clients' weights")
            return total * given.size / (self.traffic if given.is_rate and self.traffic else 100)

        return np.array([weight(given) for given in self.given_capacities.values()])

    @property
    def given_capacities(self) -> dict[tuple[str, str | int], float | Portion | None]:
        """Each landing code's capacity as the site file gives it, by its place there."""
        return {
            **{("ingresses", row): each.capacity for row, each in enumerate(self.ingresses)},
            **{("pops", name): pop.capacity for name, pop in self.pops.items()},
        }

    def prices(self) -> NDArray[np.float64]:
        """For each landing code, the price of a unit of weight; a PoP's is its ingresses' mean."""
        may_be, given = self.landing_ingresses(), [each.price or 0.0 for each in self.ingresses]
        return np.asarray(may_be @ given / np.maximum(may_be.sum(axis=1), 1))

    @property
    def selectors(self) -> dict[tuple[str, str, int], Selector]:
        """The rules and the protections, by their place in the site file."""
        return {
            **{("desired", "rules", row): each for row, each in enumerate(self.desired.rules)},
            **{("limits", "protect", row): each for row, each in enumerate(self.limits.protect)},
        }

    def cap(self, ingress: Ingress) -> int:
        """The most prepends that an ingress may carry, base and count together."""
        return self.max_prepend if ingress.max_prepend is None else ingress.max_prepend

    def present_name(self, name: str) -> str:
        """The name of the one ingress that has this alias; otherwise the name itself."""
        if name in self.landing_names:
            return name
        owners = [each.name for each in self.ingresses if name in each.aliases]
        return owners[0] if len(owners) == 1 else name

    def ingresses_named(self, names: Iterable[str]) -> tuple[Ingress, ...]:
        """The ingresses that these PoP or ingress names stand for."""
        wanted = set(map(self.present_name, names))
        for name in sorted(wanted - set(self.landing_names)):
            hint = nearest_hint(name, self.landing_names)
            raise InputError(f"no PoP or ingress is called {name!r}{hint}")
        return tuple(each for each in self.ingresses if wanted & {each.name, each.pop})

    def setting(self, counts: Mapping[str, object], *, complete: bool = False) -> Setting:
        """Check counts against this site. An ingress left out has its pinned count, else 0.

        Args:
            counts: Ingress name to count or `Announcement`; `None` withdraws.
            complete: Refuse to fill in an ingress that is left out, as a change to routers must.
        """
        given = counts.announcements if isinstance(counts, Setting) else counts
        checked = {name: self.checked(name, each) for name, each in given.items()}
        if complete and (
            missing := [each.name for each in self.transits if each.name not in counts]
        ):
            raise InputError(f"no count for {', '.join(missing)}; give every transit ingress one")
        return Setting(
            {each.name: checked.get(each.name, each.pinned or 0) for each in self.transits}
        )

    def checked(self, name: str, value: object) -> Announcement:
        """What one transit ingress announces, if the site file allows its count and its action."""
        if not isinstance(value, Announcement):
            return Announcement(self.checked_count(name, value))
        count = self.checked_count(name, value.count)
        if value.action is not None and value.action not in (listed := self.actions_of(name)):
            known = f"; it has {', '.join(listed)}" if listed else ""
            hint = nearest_hint(value.action, listed) or known
            raise InputError(f"{name}: the site file gives it no action {value.action!r}{hint}")
        return Announcement(count, value.action)

    @cached_property
    def _actions(self) -> dict[str, dict[str, Action]]:
        return {each.name: self._actions_at(each) for each in self.ingresses}

    @property
    def has_actions(self) -> bool:
        """Whether any ingress may carry an action."""
        return any(self._actions.values())

    def actions_of(self, ingress: str) -> Mapping[str, Action]:
        """The actions that an ingress may carry: its transit's, with its own changes to them."""
        return self._actions.get(ingress, {})

    def communities(self, ingress: str, action: str | None) -> tuple[str, ...]:
        """What an ingress sends for a listed action, for `GRACEFUL_SHUTDOWN`, or for none."""
        if action is None:
            return ()
        if action == GRACEFUL_SHUTDOWN:
            return GRACEFUL_COMMUNITIES
        if action not in self.actions_of(ingress):
            raise InputError(f"{ingress}: the site file gives it no action {action!r}")
        return self.actions_of(ingress)[action].communities

    def action_sending(self, ingress: str, communities: Iterable[str]) -> str | None:
        """The action that sends exactly these communities at an ingress, if there is one."""
        sent = set(communities)
        for name in (*self.actions_of(ingress), GRACEFUL_SHUTDOWN):
            if sent == set(self.communities(ingress, name)):
                return name
        return None

    def checked_count(self, name: str, value: object) -> int | None:
        """One transit ingress's count, if its pin and cap allow that."""
        if (ingress := self._by_name.get(name)) is None:
            hint = nearest_hint(str(name), (each.name for each in self.transits))
            raise InputError(f"unknown ingress {name!r}{hint}")
        if ingress.kind == "peer":
            raise InputError(f"{name} is a peer ingress: it can be drained, but has no count")
        if value is None:
            return None
        try:
            count = parse_count(value)
        except ValueError as error:
            raise InputError(f"{ingress.name}: {error}") from None
        if count > self.cap(ingress):
            raise InputError(f"{ingress.name}: {count} is above max_prepend {self.cap(ingress)}")
        if ingress.pinned not in (None, count):
            raise InputError(f"{ingress.name}: pinned at {ingress.pinned}, so it cannot be {count}")
        return count

    def select_prefixes(self, choice: str | Prefix) -> tuple[Prefix, ...]:
        """The prefixes that `test`, `live` or one of the site's own prefixes stands for.

        No choice stands for the test prefixes, or for the live ones if there are none.
        """
        if not choice:
            return self.prefixes.test or self.prefixes.live
        if choice == "test" and not self.prefixes.test:
            raise InputError(
                "the site file has no test prefix; add `prefixes.test`, or choose live"
            )
        if choice in ("test", "live"):
            return self.prefixes.test if choice == "test" else self.prefixes.live
        try:
            if (prefix := ip_network(choice)) in self.prefixes.all:
                return (prefix,)
        except ValueError:
            pass
        known = ", ".join(map(str, self.prefixes.all))
        raise InputError(f"{str(choice)!r} is not `test`, `live` or one of {known}")

    @cached_property
    def digest(self) -> str:
        """Identifies the network that a plan was made for, however it is reached or guarded."""
        ingresses = [
            (each.name, each.pop, each.kind, sorted(map(str, each.sessions)))
            for each in self.ingresses
        ]
        facts = [self.asn, sorted(map(str, self.prefixes.live)), sorted(ingresses)]
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:16]

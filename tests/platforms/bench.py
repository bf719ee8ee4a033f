"""A simulated router with the product attached."""

import copy
from dataclasses import replace

from anypro_nornir.core.site import Session
from anypro_nornir.platforms import read_policy
from anypro_nornir.platforms.policy.values import communities_in, count_in
from tests.platforms.samples import TAG, Operator, sample
from tests.platforms.simulators import Route, simulate

# Started here, started here with a community, and learned from a customer.
ROUTES = (Route(), Route(communities=frozenset({TAG})), Route(path=(64510,)))


class Bench:
    def __init__(self, platform, operator=None, *, text=None, templates=None):
        self.platform, self.templates = platform, templates
        self.operator = operator = operator or Operator()
        self.device = simulate(platform, text or sample(platform, operator))
        self.session, self.other = (
            Session(router="edge1", neighbor=each, vrf=operator.vrf) for each in operator.neighbors
        )
        self.test, self.live = self.prefixes = operator.prefixes[:2]

    def fork(self):
        twin = copy.copy(self)
        twin.device = simulate(self.platform, self.device.text())
        return twin

    @property
    def policy(self):
        asn = self.operator.seen_asn
        return read_policy(self.platform, self.device.text(), asn=asn, templates=self.templates)

    @property
    def state(self):
        return self.policy.inspect(self.session, self.prefixes)

    def plan(self, counts, **options):
        return self.policy.plan({self.session: counts}, **options)

    def set(self, counts, **options):
        change = self.plan(counts, **options)
        self.push(change.commands)
        return change

    def push(self, lines):
        if lines:
            self.device.apply(lines)

    def edit(self, old, new):
        """The operator changes the configuration behind our back."""
        assert old in self.device.text()
        self.device = simulate(self.platform, self.device.text().replace(old, new))

    def exports(self):
        """What each neighbor receives of each prefix, for each kind of route."""
        return {
            (neighbor, prefix, route): self.device.export(
                neighbor, prefix, self.operator.vrf, route
            )
            for neighbor in self.operator.neighbors
            for prefix in self.operator.prefixes
            for route in ROUTES
        }

    def path(self, prefix, session=None):
        route = self.device.export((session or self.session).neighbor, prefix, self.operator.vrf)
        return route and route.path

    def expected(self, start, counts):
        """`start`, but for the counts and communities on our one session."""
        result = dict(start)
        for (neighbor, prefix, kind), route in start.items():
            if route and neighbor == str(self.session.neighbor) and prefix in counts:
                count = count_in(counts[prefix])
                extra = (self.operator.seen_asn,) * (count or 0)
                automatic = len(route.path) - len(kind.path) if self.platform == "junos" else 0
                longer = replace(
                    route, path=route.path[:automatic] + extra + route.path[automatic:]
                ).tagged(*communities_in(counts[prefix]))
                result[neighbor, prefix, kind] = None if count is None else longer
        return result

    def stages(self, lines):
        """Applies lines, and yields wherever the result is live."""
        line_by_line = self.policy.facts.line_by_line
        for batch in [[line] for line in lines] if line_by_line else [lines]:
            self.push(batch)
            yield batch

    def statements(self):
        """The configuration, less what no router holds to: order, and empty sections."""
        lines = (line.strip() for line in self.device.text().splitlines())
        return sorted(each for each in lines if not each.startswith(("!", "address-family")))

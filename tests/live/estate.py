"""A PoP for each simulated router, driven through the command line and watched from outside."""

import json
import shutil

from tests.routers.devices.network import LIVE, TEST, A, B

POPS = {"r1": "fra", "r2": "iad", "r3": "sin"}


class Estate:
    """Each router has two transits. `names` gives today's name of each (router, neighbor)."""

    def __init__(self, net, anypro):
        self.net, self._anypro, self.state = net, anypro, net.folder / ".anypro"
        self.links = {
            f"{POPS[router]}-{side}": (router, neighbor)
            for router in net.boxes
            for side, neighbor in (("a", A), ("b", B))
        }
        self.names = {link: name for name, link in self.links.items()}
        self.aliases, self.keys, self.actions = {}, {}, {}
        self.edit()

    def edit(self, **keys):
        self.keys |= keys
        ingresses = [
            {"name": name, "pop": POPS[router], "router": router, "neighbor": neighbor}
            | {"aliases": self.aliases.get((router, neighbor), [])}
            | ({"actions": self.actions} if self.actions else {})
            for (router, neighbor), name in self.names.items()
        ]
        site = {
            "asn": 64500,
            "prefixes": {"test": str(TEST), "live": str(LIVE)},
            "settle": "0s",
            "pops": {POPS[router]: {} for router in self.net.boxes},
            "ingresses": ingresses,
            "announce": {"nornir": "config.yaml"},
        }
        self.net.write("anypro.yaml", site | self.keys)

    def offer(self, **actions):
        """Give every ingress these actions, each with one community that limits no export."""
        self.actions = {
            name: {"communities": [community], "effect": "backup"}
            for name, community in actions.items()
        }
        self.edit()

    def rename(self, old, new, *, alias=True):
        link = self.links[new] = self.links[old]
        self.names[link], self.aliases[link] = new, [old] * alias
        self.edit()

    def drop(self, name):
        del self.names[self.links[name]]
        self.edit()

    def add(self, name):
        self.names[self.links[name]] = name
        self.edit()

    def lose_state(self):
        shutil.rmtree(self.state, ignore_errors=True)

    def run(self, command, *words):
        return self._anypro(command, self.net.site_file, *words)

    def do(self, command, *words):
        outcome = self.run(command, *words, "--commit")
        assert outcome.code == 0, outcome.err
        return outcome

    def plan(self, counts, **more):
        whole = dict.fromkeys(self.names.values(), 0) | counts
        return self.net.write("plan.yaml", {"prepends": whole, **more})

    def apply(self, counts):
        return self.do("apply", self.plan(counts))

    def status(self):
        return json.loads(self.run("status", "--json").out)

    def seen(self, name):
        """The prepends that the transit has on the live prefix; None if it has no route."""
        return self.net.copies(*self.links[name], LIVE)

    def communities(self, link):
        """Those that a (router, neighbor) sends with the live prefix."""
        route = self.net.boxes[link[0]].route(link[1], LIVE)
        return set(route.communities if route else ())

    def changed(self):
        """The transits that see anything but the plain route."""
        return {name: count for name in self.names.values() if (count := self.seen(name)) != 0}

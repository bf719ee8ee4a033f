"""A real FRR or BIRD with two sessions to a real BIRD, in namespaces of their own."""

import re
import subprocess
from contextlib import contextmanager
from ipaddress import ip_address, ip_network
from unittest.mock import patch

from anypro_nornir.lab import configs, daemons, links
from anypro_nornir.lab.sandbox import PATH, Sandbox
from anypro_nornir.lab.topology import Node
from anypro_nornir.lab.wait import wait_for
from anypro_nornir.platforms.bird.communities import shown_communities
from anypro_nornir.platforms.bird.driver import BirdDriver
from anypro_nornir.platforms.linux.ssh import Reply
from tests.platforms.samples import TAG, sample
from tests.platforms.simulators import Route
from tests.platforms.simulators.bird import files_of

QUICK = "connect delay time 1; connect retry time 1;"


def originated(operator):
    """The routes that the router starts: every other one has a community."""
    tagged = Route(communities=frozenset({TAG}))
    return {prefix: tagged if row % 2 else Route() for row, prefix in enumerate(operator.prefixes)}


class LocalBird(BirdDriver):
    """Our driver and its scripts, with no SSH in between."""

    def __init__(self, sandbox):
        super().__init__("router", None, None)
        self.sandbox = sandbox

    def _execute(self, command, text=""):
        argv = self.sandbox.argv("router", ["sh", "-c", command])
        done = subprocess.run(argv, input=text, capture_output=True, text=True, env={"PATH": PATH})
        return Reply(done.returncode, done.stdout, done.stderr)


class RealRouter:
    def __init__(self, sandbox, platform, operator):
        self.sandbox, self.platform, self.operator = sandbox, platform, operator
        self.bird = LocalBird(sandbox)

    def cli(self, *commands, node="router"):
        if node == "router" and self.platform == "frr":
            return self.sandbox.run(node, ["vtysh", *(f"--command={each}" for each in commands)])
        if node == "router":
            return "".join(self.bird.cli(list(commands)).values())
        script = 'birdc -s "$0" "$1"; :'
        return "".join(
            self.sandbox.run(node, ["sh", "-c", script, daemons.BIRD_SOCKET, each])
            for each in commands
        )

    def files(self, operator):
        text = sample(self.platform, operator)
        routes, family = originated(operator), f"ipv{operator.version}"
        if self.platform == "bird":
            tag = f" {{ bgp_community.add(({TAG.replace(':', ',')})); }}"
            static = "".join(
                f"route {p} blackhole{tag * len(r.communities)};" for p, r in routes.items()
            )
            text += "router id 198.18.0.0; protocol device {}\n"
            text += f"protocol static {{ {family}; {static} }}\n"
            return {f"/etc/bird/{name}": each for name, each in files_of(text).items()}
        lines = [
            "log stdout warnings",
            "route-map TAG permit 10",
            f" set community {TAG}",
            f"router bgp {operator.asn}",
            " bgp router-id 198.18.0.0",
            " coalesce-time 0",
            " no bgp network import-check",
            f" address-family {family} unicast",
            *(f"  network {p}" + " route-map TAG" * len(r.communities) for p, r in routes.items()),
        ]
        return {"/etc/frr/frr.conf": text + "\n".join(lines) + "\n"}

    def adopt(self, operator):
        """Swap the operator's policy, and keep the sessions."""
        files = self.files(operator)
        if self.platform == "bird":
            return self.reconfigure(files)
        old = re.findall(r"^route-map OUT .*|^\w+ prefix-list \S+", self.text(), re.M)
        policy = sample("frr", operator).partition("router bgp")[0].splitlines()[1:]
        # FRR 8.4 corrupts its memory if a bound map is deleted and made again, so one entry stays.
        keeper = "route-map OUT deny 999"
        removals = [f"no {each}" for each in dict.fromkeys(old)]
        return self.push([keeper, *removals, *policy, f"no {keeper}"])

    def reconfigure(self, files):
        for path, text in files.items():
            self.sandbox.path("router", path).write_text(text)
        answer = self.cli("configure")
        assert "Reconfigur" in answer, answer

    def push(self, lines):
        if self.platform == "frr":
            self.cli("configure terminal", *lines)
        else:
            self.bird.load_merge_candidate(config="\n".join(lines))
            self.bird.commit_config()

    def text(self):
        if self.platform == "frr":
            return self.cli("show running-config")
        return self.bird.get_config(retrieve="running")["running"]

    def updates(self):
        """How many announcements each of the peer's sessions has had."""
        answer = self.cli("show protocols all", node="peer")
        return [int(each) for each in re.findall(r"Import updates:\s+(\d+)", answer)]

    def received(self):
        """What the peer holds, by neighbor and prefix."""
        routes, prefix = {}, None
        for block in re.split(r"\n(?!\t)", self.cli("show route all", node="peer")):
            if head := re.match(r"(\S+)?\s+\w+ \[session(\d)", block):
                prefix = ip_network(head[1]) if head[1] else prefix
                fields = dict(re.findall(r"(?:BGP\.|bgp_)(?:as_)?(\w+): (.*)", block))
                routes[self.operator.neighbors[int(head[2])], prefix] = Route(
                    tuple(map(int, fields["path"].split())),
                    frozenset(shown_communities(block)),
                    int(fields.get("med", 0)) or None,
                )
        return routes

    def connections(self):
        """A session that resets comes back on another port."""
        lines = self.sandbox.run("peer", ["ss", "-Htn", "state", "established"]).splitlines()
        return sorted(line.split()[-2:] for line in lines)


@contextmanager
def real_router(folder, platform, operator):
    sandbox = Sandbox.create(folder)
    try:
        router = RealRouter(sandbox, platform, operator)
        daemons.choose_daemons(sandbox)
        _wire(sandbox, operator)
        files = {"router": router.files(operator), "peer": {configs.BIRD_CONFIG: _peer(operator)}}
        with patch.object(configs, "routing_files", lambda node: files[node.name]):
            daemons.start_routing(sandbox, Node("router", operator.asn, platform))
            daemons.start_routing(sandbox, Node("peer", 64501))

        def down():
            up = router.cli("show protocols", node="peer").count("Established")
            return [] if up == 2 else [f"{up} of 2 are up"]

        wait_for(down, "the sessions", seconds=30)
        yield router
    finally:
        sandbox.destroy()


def _wire(sandbox, operator):
    for name in ("router", "peer"):
        maker = ["unshare", "--net", "--mount", "--uts", "sh", "-c", links._NODE, name]
        sandbox.nodes[name] = int(sandbox.run(None, maker))
    for row, neighbor in enumerate(map(ip_address, operator.neighbors)):
        near, far = (f"name link{row} netns {sandbox.nodes[name]}" for name in ("router", "peer"))
        sandbox.run(None, ["ip", "-batch", "-"], f"link add {near} type veth peer {far}")
        for name, address in (("router", neighbor - 1), ("peer", neighbor)):
            commands = f"address add {address}/{address.max_prefixlen - 1} dev link{row}\n"
            commands += f"link set dev link{row} up\nlink set dev lo up"
            sandbox.run(name, ["ip", "-batch", "-"], commands)


def _peer(operator):
    sessions = (
        f"protocol bgp session{row} {{ local as {64501 + row}; {QUICK}"
        f" neighbor {neighbor - 1} as {operator.seen_asn}; allow local as;"
        f" ipv{operator.version} {{ import all; export none; }}; }}\n"
        for row, neighbor in enumerate(map(ip_address, operator.neighbors))
    )
    return "router id 198.18.0.1; protocol device {}\n" + "".join(sessions)

"""BIRD 2: enough of its filter language to run, by turning it into Python."""

import re
from dataclasses import replace
from functools import cache
from ipaddress import ip_network

from tests.platforms.simulators.base import Device, Rejected, spaced

OUR_FILE = re.compile(r"(?<=# anypro-begin /etc/bird/anypro.conf\n).*?(?=# anypro-end)", re.S)
SPELLINGS = {
    r"net = (\S+)": r"str(net) == '\1'",
    r"net !~ \[(.*?)\]": r"not within(net, '\1')",
    r"net ~ \[(.*?)\]": r"within(net, '\1')",
    r"\((\d+), ?(\d+)\) ~ bgp_community": r"'\1:\2' in run.route.communities",
    r"bgp_path\.len = 0": "not run.route.path",
    r"&&": "and",
    r"^bgp_path\.prepend\((\d+)\)$": r"run.route = run.route.prepended([\1])",
    r"^bgp_community\.add\(\((\d+), ?(\d+)\)\)$": r"run.route = run.route.tagged('\1:\2')",
    r"^bgp_med = (\d+)$": r"run.route = replace(run.route, med=\1)",
    r"^(accept|reject)$": r"raise Verdict('\1')",
    r"^(\w+)\(\)$": r"run.call('function \1()', net)",
}


class Verdict(Exception):
    pass


@cache
def within(net, members):
    for member in map(str.strip, members.split(",")):
        network = ip_network(member.rstrip("+"))
        longer = member.endswith("+") and net.version == network.version and net.subnet_of(network)
        if longer or net == network:
            return True
    return False


@cache
def body(text, heading):
    """What stands in the braces after a heading."""
    start = text.find(f"{heading} {{")
    if start < 0:
        raise Rejected(f"{heading} is not defined")
    start, depth = start + len(heading) + 1, 0
    for at in range(start, len(text)):
        depth += {"{": 1, "}": -1}.get(text[at], 0)
        if not depth:
            return text[start + 1 : at]
    raise Rejected("a brace is not closed")


@cache
def compiled(code):
    code = re.sub(r"then (?!\{)([^;]+;)", r"then { \1 }", re.sub("#.*", "", code))
    lines, depth = ["pass"], 0
    for piece, mark in re.findall(r"\s*([^;{}]*?)\s*([;{}])", code):
        python = piece
        for pattern, replacement in SPELLINGS.items():
            python = re.sub(pattern, replacement, python)
        if piece and python == piece:
            raise Rejected(piece)
        if mark == "{":
            lines += [" " * depth + python.removesuffix(" then") + ":", " " * depth + " pass"]
        elif mark == ";":
            lines.append(" " * depth + python)
        depth += {"{": 1, "}": -1}.get(mark, 0)
    return compile("\n".join(lines), "filter", "exec")


class Run:
    def __init__(self, text, route):
        self.text, self.route = text, route

    def call(self, heading, net):
        names = {"run": self, "net": net, "within": within, "replace": replace, "Verdict": Verdict}
        exec(compiled(body(self.text, heading)), names)


class Bird(Device):
    STATE = "  BGP state:          {}"

    def __init__(self, text):
        super().__init__()
        self.config = text

    def text(self):
        return self.config

    def apply(self, lines):
        """The lines are the whole of anypro.conf."""
        content = "".join(f"{line}\n" for line in lines)
        candidate = OUR_FILE.sub(lambda _: content, self.config)
        for name in set(re.findall(r"\banypro_\w+(?=\(\))", candidate)):
            compiled(body(candidate, f"function {name}()"))
        self.config = candidate

    def protocols(self):
        for heading, name, template in re.findall(
            r"(protocol bgp (\w+)(?: from (\w+))?) \{", self.config
        ):
            inherited = body(self.config, f"template bgp {template}") if template else ""
            yield name, body(self.config, heading) + inherited

    def sent(self, neighbor, prefix, vrf, route):
        settings = next(text for _, text in self.protocols() if f"neighbor {neighbor} " in text)
        name = re.search(r"export filter (\w+)", body(settings, f"ipv{prefix.version}"))[1]
        run = Run(self.config, route)
        try:
            run.call(f"filter {name}", prefix)
        except Verdict as verdict:
            if verdict.args == ("accept",):
                return run.route.prepended([int(re.search(r"local .*?as (\d+)", settings)[1])])
        return None

    def subject(self, command):
        settings = next(text for name, text in self.protocols() if name in command.split())
        return re.search(r"neighbor (\S+)", settings)[1], None

    def table(self, routes, vrf):
        rows = (
            f"Table master4:\n{prefix}  blackhole [static1 12:00:00] * (200)\n"
            + (f"\tBGP.as_path: {spaced(route.path[1:])}\n" if route.path[1:] else "")
            for prefix, route in routes.items()
        )
        return "BIRD 2.0.12 ready.\n" + "".join(rows)

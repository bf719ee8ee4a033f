"""BIRD 2: enough of its filter language to run, by turning it into Python."""

import re
from dataclasses import replace
from functools import cache
from ipaddress import ip_network

from tests.platforms.simulators.base import Device, Rejected, kind_of, spaced

OUR_FILE = re.compile(r"(?<=# anypro-begin /etc/bird/anypro.conf\n).*?(?=# anypro-end)", re.S)
INCLUDE = re.compile(r'include "anypro.conf";.*\n')
MARKED = "# anypro-begin /etc/bird/anypro.conf\n%s# anypro-end /etc/bird/anypro.conf\n"
TAGGED = "run.route = run.route.tagged('%s')"
LISTS = {"standard": "community", "extended": "ext_community", "large": "large_community"}
SPELLINGS = {
    r"net = (\S+)": r"str(net) == '\1'",
    r"net !~ \[(.*?)\]": r"not within(net, '\1')",
    r"net ~ \[(.*?)\]": r"within(net, '\1')",
    r"\((\d+), ?(\d+)\) ~ bgp_community": r"'\1:\2' in run.route.communities",
    r"bgp_path\.len = 0": "not run.route.path",
    r"source ~ \[ RTS_STATIC, RTS_BGP \]": "True",
    r"&&": "and",
    r"^bgp_path\.prepend\((\d+)\)$": r"run.route = run.route.prepended([\1])",
    r"^bgp_community\.add\(\((\d+), ?(\d+)\)\)$": TAGGED % r"\1:\2",
    r"^bgp_large_community\.add\(\((\d+), (\d+), (\d+)\)\)$": TAGGED % r"\1:\2:\3",
    r"^bgp_ext_community\.add\(\(rt, (\d+), (\d+)\)\)$": TAGGED % r"rt:\1:\2",
    r"^bgp_community = -empty-$": "run.route = run.route.less(['standard'])",
    r"^bgp_med = (\d+)$": r"run.route = replace(run.route, med=\1)",
    r"^(accept|reject)$": r"raise Verdict('\1')",
    r"^return (true|false)$": r"raise Returned('\1' == 'true')",
    r"^(if )?(\w+)\(\)": r"\1run.call(body(run.text, 'function \2()'), net)",
}


class Verdict(Exception):
    pass


class Returned(Exception):
    pass


def files_of(text):
    if ours := OUR_FILE.search(text):
        return {"bird.conf": text.replace(MARKED % ours[0], ""), "anypro.conf": ours[0]}
    return {"bird.conf": text}


def patched(files, lines):
    """Applies a unified diff that has no context."""
    rows = {name: text.splitlines(keepends=True) for name, text in files.items()}
    for line in lines:
        if line.startswith(("--- ", "+++ ")):
            if line[4:] != "/dev/null":
                file = rows.setdefault("anypro.conf" if "anypro" in line else "bird.conf", [])
        elif hunk := re.match(r"@@ \S+ \+(\d+),(\d+) @@", line):
            at = int(hunk[1]) - (hunk[2] != "0")
        elif line[0] == "+":
            file.insert(at, f"{line[1:]}\n")
            at += 1
        elif file.pop(at) != f"{line[1:]}\n":
            raise Rejected(line)
    return {name: "".join(each) for name, each in rows.items() if each}


@cache
def code_of(text):
    return re.sub(r"#.*|/\*(?s:.*?)\*/", "", text)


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
    code = re.sub(r"then (?!\{)([^;]+;)", r"then { \1 }", code_of(code))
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


def community_lines(route):
    for kind, name in LISTS.items():
        comma = "," if kind == "standard" else ", "
        if values := sorted(each for each in route.communities if kind_of(each) == kind):
            yield f"\tBGP.{name}: {spaced(f'({each})' for each in values).replace(':', comma)}\n"


class Run:
    def __init__(self, text, route):
        self.text, self.route = text, route

    def call(self, code, net):
        try:
            exec(compiled(code), {**globals(), "replace": replace, "run": self, "net": net})
        except Returned as returned:
            return returned.args[0]
        return None


class Bird(Device):
    STATE = "  BGP state:          {}"

    def __init__(self, text):
        super().__init__()
        self.config = text

    def text(self):
        return self.config

    def apply(self, lines):
        """The lines are a patch, or the whole of anypro.conf."""
        files = files_of(self.config)
        if lines[0].startswith("--- "):
            files = patched(files, lines)
        else:
            files["anypro.conf"] = "".join(f"{line}\n" for line in lines)
        candidate = INCLUDE.sub(lambda m: m[0] + MARKED % files["anypro.conf"], files["bird.conf"])
        for name in set(re.findall(r"\banypro_\w+(?=\(\))", candidate)):
            compiled(body(candidate, f"function {name}()"))
        self.config = candidate

    def protocols(self):
        for heading, name, template in re.findall(
            r"(protocol bgp(?: (\w+))?(?: from (\w+))?) \{", self.config
        ):
            inherited = body(self.config, f"template bgp {template}") if template else ""
            yield name, body(self.config, heading) + inherited

    def sent(self, neighbor, prefix, vrf, route):
        settings = next(text for _, text in self.protocols() if f"neighbor {neighbor} " in text)
        channel = code_of(body(settings, f"ipv{prefix.version}"))
        if named := re.search(r"export (filter \w+)", channel):
            code = body(self.config, named[1])
        elif where := re.search(r"export where ([^;]+)", channel):
            code = f"if {where[1]} then accept;"
        else:
            code = body(channel, "export filter")
        run = Run(self.config, route)
        try:
            run.call(code, prefix)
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
            + "".join(community_lines(route))
            for prefix, route in routes.items()
        )
        return "BIRD 2.0.12 ready.\n" + "".join(rows)

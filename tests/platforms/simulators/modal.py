"""A Cisco-like command line: modes, `exit`, `no`, and lines that replace one another."""

import re

from tests.platforms.simulators.base import Device, Rejected


def outline(text):
    root = {}
    stack = [(-1, root)]
    for line in text.split("\n"):
        if line.strip() and not re.match(r"\s*(!|exit|end$)", line):
            depth = len(line) - len(line.lstrip())
            while stack[-1][0] >= depth:
                stack.pop()
            stack.append((depth, stack[-1][1].setdefault(" ".join(line.split()), {})))
    return root


def found(node, pattern):
    """The groups of each line of a node that matches."""
    return list(filter(None, map(re.compile(pattern).fullmatch, node)))


def value(nodes, pattern):
    """The first group of the first match in the first node that has one."""
    return next((match[1] for node in nodes for match in found(node, pattern)), None)


class Modal(Device):
    """GRAMMAR gives, for each mode, the lines that it takes and the mode that each enters."""

    GRAMMAR = None
    INDENT = " "
    # A line replaces any other that has the same first group.
    SINGLE = (
        r"((?:neighbor \S+ )?description) .*",
        r"(continue|on-match|call|sub-route-map)\b.*",
        r"(neighbor \S+ route-map) \S+ out",
        r"(neighbor \S+ remote-as) .*",
        r"((?:neighbor \S+ )?(?:advertise|unsuppress)-map) .*",
        r"(route-map|route-policy) .+ out",
    )

    def __init__(self, text):
        super().__init__()
        self.root = outline(text)
        self.modes = [("top", self.root)]

    def text(self):
        return "".join(f"{line}\n" for line in self.lines(self.root, 0))

    def lines(self, node, depth):
        for line, below in node.items():
            yield self.INDENT * depth + line
            yield from self.lines(below, depth + 1)
            if depth == 0 and below:
                yield "!"

    def apply(self, lines):
        """The mode is kept between calls, as in one session; `end` leaves it."""
        for line in [lines] if isinstance(lines, str) else lines:
            self.take(" ".join(line.split()))

    def take(self, line):
        if not line or line.startswith("!"):
            return
        if line == "end":
            del self.modes[1:]
        elif line.startswith("exit"):
            if len(self.modes) == 1:
                raise Rejected("`exit` would leave configuration mode")
            self.modes.pop()
        else:
            self.configure(line)

    def configure(self, line):
        self.memory.clear()
        bare = line.removeprefix("no ")
        for depth in reversed(range(len(self.modes))):
            mode, node = self.modes[depth]
            for pattern, enters in self.GRAMMAR[mode].items():
                if re.fullmatch(pattern, line):
                    del self.modes[depth + 1 :]
                    if bare != line:
                        return self.remove(node, bare)
                    below = self.add(node, line)
                    return self.modes.append((enters, below)) if enters else None
        raise Rejected(line)

    def add(self, node, line):
        if line.startswith("router bgp") and line not in node:
            raise Rejected(f"{line}: BGP runs under another number")
        for pattern in self.SINGLE:
            if new := re.fullmatch(pattern, line):
                rivals = [old[0] for old in found(node, pattern) if old[1] == new[1]]
                kept = [(line if old in rivals else old, below) for old, below in node.items()]
                node.clear()
                node.update(kept)
        return node.setdefault(line, {})

    def remove(self, node, start):
        doomed = [line for line in node if f"{line} ".startswith(f"{start} ")]
        if not doomed:
            raise Rejected(f"no {start}: there is no such line")
        for line in doomed:
            del node[line]

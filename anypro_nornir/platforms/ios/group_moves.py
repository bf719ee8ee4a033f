"""Moves an IOS neighbor into our peer-group for it, and back.

IOS lets a neighbor change groups only by being removed, so the session resets. It stays shut down
until its lines are back and have been read.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby

from anypro_nornir.core.errors import Refused
from anypro_nornir.platforms.ios.groups import (
    GroupLine,
    Membership,
    is_mark,
    move_mark,
    own_group,
    subject,
)
from anypro_nornir.platforms.policy.names import plain_line
from anypro_nornir.platforms.policy.outline import Words
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.values import SecretLine
from anypro_nornir.platforms.routemap.stages import Stage, StagedLines

_SHUTDOWN = ("shutdown",)
# A neighbor needs a `remote-as` before it can join a group that has none, and until then it has no
# policy. With this reserved ASN its session cannot come up.
_NOBODY = ("remote-as", "65535")


def moves(before: Membership, after: Membership) -> bool:
    """Whether the neighbor goes into our group or out of it."""
    return before.group != after.group and bool(after.group and (before.copy or after.copy))


def add_move(stages: StagedLines, peering: Peering, before: Membership, after: Membership) -> None:
    """The lines that make, change or remove our group, and that move the neighbor."""
    ours, neighbor = own_group(peering.address, peering.vrf), str(peering.address)
    moving = moves(before, after)
    holding = moving and all(words != _SHUTDOWN for _, words in after.member)
    marks = [each for each in after.copy or before.copy if is_mark(each[1])]
    if after.copy:
        kept = {subject(each) for each in after.copy}
        gone = [(h, _negated(words)) for h, words in before.copy if subject((h, words)) not in kept]
        added = [each for each in after.copy if each not in before.copy]
        stage = Stage.SWITCH if before.group == ours else Stage.BUILD
        stages.add(stage, _text(peering, ours, [*added, *gone]))
    if holding:
        marked = [(heading, words + move_mark(after.member)) for heading, words in marks]
        stages.add(Stage.SWITCH, _text(peering, ours, marked))
    if moving:
        stages.add(Stage.SWITCH, _text(peering, neighbor, _remade(before, after, ours)))
    if after.group and (holding or (before.held and not moving)):
        stages.add(
            Stage.RELEASE, _text(peering, neighbor, [(after.member[0][0], ("no", *_SHUTDOWN))])
        )
    if after.copy and (holding or before.held):
        stages.add(Stage.RELEASE, _text(peering, ours, marks))
    if before.copy and not after.copy:
        stages.add(Stage.CLEAR, _text(peering, ours, [(before.copy[0][0], ("no", "peer-group"))]))


def _remade(before: Membership, after: Membership, ours: str) -> list[GroupLine]:
    group = after.group or ""
    lines = [(h, w) for h, w in after.member if group != ours or w[0] != "remote-as"]
    lines = [(h, (w[0], group) if w[0] == "peer-group" else w) for h, w in lines]
    heading = after.member[0][0]
    joining = (heading, ("peer-group", group))
    making = [(heading, _NOBODY)] if any(words[0] == "remote-as" for _, words in lines) else []
    rest = [each for each in lines if each != joining and each[1] != _SHUTDOWN]
    removal: list[GroupLine] = [(heading, ("no",))] if before.member else []
    return [*removal, *making, joining, (heading, _SHUTDOWN), *rest]


def _text(peering: Peering, who: str, lines: Iterable[GroupLine]) -> list[str]:
    body = []
    for heading, run in groupby(lines, key=lambda each: each[0]):
        typed = list(_typed(who, (words for _, words in run), "  " if heading else " "))
        body += (
            [plain_line(f" {' '.join(heading)}"), *typed, " exit-address-family"]
            if heading
            else typed
        )
    return [plain_line(f"router bgp {peering.place[0]}"), *body, "exit"] if body else []


def _typed(who: str, statements: Iterable[Words], indent: str) -> Iterator[str]:
    for words in statements:
        negation = words[:1] if words[0] == "no" else ()
        start, rest = indent + " ".join((*negation, "neighbor", who)), words[len(negation) :]
        line = " ".join((start, *rest))
        if rest[:1] not in (("password",), ("description",)):
            plain_line(" ".join(rest))
            yield line
        elif not line.isprintable() or "?" in line:
            raise Refused(f"the {rest[0]} of {who} holds `?` or a control character; change it")
        else:
            secret = rest[0] == "password" and not negation
            yield SecretLine(f"{start} password <as it is now>", line) if secret else line


def _negated(words: Words) -> Words:
    if words[0] == "no":
        return words[1:]
    return ("no", *words[: 1 if words[0] == "password" else None])

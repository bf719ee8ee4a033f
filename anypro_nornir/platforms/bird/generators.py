"""Recognizes the files that other programs write: generators, and health checkers."""

import posixpath
import re
from collections import Counter

from anypro_nornir.platforms.bird.joined import Joined, beside, includes
from anypro_nornir.platforms.bird.syntax import Program, inside

_HEADER = re.compile(r"(?:\s+|#.*|/\*(?s:.*?)\*/)*+")
_GENERATED = re.compile(
    r"generated|(do not|don't|never) (edit|modify|change)|managed (by|via|with|through)"
    r"|ansible.managed|be (overwritten|lost)",
    re.IGNORECASE,
)
_HEALTH = re.compile(r"health|acast", re.IGNORECASE)


def is_generated(text: str) -> bool:
    """Whether a file's opening comments say that a program writes it."""
    header = _HEADER.match(text)
    return bool(header and _GENERATED.search(header[0]))


def is_pathvector(joined: Joined) -> bool:
    """Its files have no header, but its main file always ends in the same two includes."""
    patterns = {each["pattern"] for each in includes(joined.texts[joined.main])}
    return patterns >= {"manual*.conf", "AS*.conf"}


def pathvector_function(protocol: str) -> str:
    """One name for all the neighbors of a peer, whose protocols differ in their endings."""
    peer = re.sub(r"_?v[46](_\d+)?$", "", protocol)
    return "anypro_" + re.sub("[^a-z0-9]", "_", peer.lower())[-50:]


def manual_file(joined: Joined) -> tuple[str, int] | None:
    """The name that our file would need for `include "manual*.conf"`, and where that stands."""
    for each in includes(joined.text):
        if posixpath.basename(each["pattern"]) == "manual*.conf":
            holder = joined.paths(each.start(), each.start())[0]
            return beside(holder, each["pattern"].replace("*", "-anypro")), each.start()
    return None


def health_sets(joined: Joined, program: Program) -> set[int]:
    """Where the sets stand that a health checker may rewrite.

    Such a set is alone in an included file, or its name or its file's header speaks of health.
    """
    paths = [joined.paths(each[0].start, each[0].start)[0] for each in program.statements]
    sizes = Counter(paths)
    return {
        statement[3].start
        for statement, path in zip(program.statements, paths, strict=True)
        if statement[0] == "define" and statement[3:] and inside(statement[3], "[") is not None
        if sizes[path] == 1
        or _HEALTH.search(str(statement[1]))
        or (path != joined.main and _HEALTH.search(joined.texts[path][:200]))
    }

"""Reads a Junos configuration, curly or `set`, into one tree of words."""

import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

from anypro_nornir.core.errors import Refused
from anypro_nornir.platforms.policy.names import is_plain, plain_name
from anypro_nornir.platforms.policy.outline import Words

Tree = dict[str, "Tree"]

_TOKEN = re.compile(
    r'"((?:[^"\\]|\\.)*)"|(?<!\S)/\*.*?\*/|#[^\n]*|([{};\[\]\n])|([^\s{};\[\]"]+)', re.DOTALL
)
_WANTED = ("protocols", "routing-options", "routing-instances", "policy-options")


def read_tree(text: str) -> tuple[Tree, set[Words]]:
    """The active configuration, and the paths that are deactivated."""
    if text.lstrip().startswith("<"):
        raise Refused("this is XML; give the output of `show configuration`, or of `| display set`")
    tree: Tree = {}
    inactive: set[Words] = set()
    # Whichever comes first tells the form; a description further on may look like the other.
    opening = re.search(r"^(set )|\{\s*$", text, re.MULTILINE)
    for path, active in _set_paths(text) if opening and opening[1] else _curly_paths(text):
        if not active:
            inactive.add(path)
            continue
        node = tree
        for word in path:
            node = node.setdefault(word, {})
    for path in inactive:
        at(tree, *path[:-1]).pop(path[-1], None)
    return tree, inactive


def at(tree: Tree, *path: str) -> Tree:
    """The subtree at a path; empty if there is none."""
    for word in path:
        tree = tree.get(word, {})
    return tree


def first(tree: Tree, *path: str) -> str | None:
    """The first word after a path."""
    return next(iter(at(tree, *path)), None)


def leaves(tree: Tree) -> Iterator[Words]:
    """Every statement of a tree, as its path."""
    for word, below in tree.items():
        yield from ((word, *rest) for rest in leaves(below)) if below else [(word,)]


def spelled(path: Sequence[str]) -> str:
    """A path as the words of a command."""
    return " ".join(
        f'"{word}"' if " " in word and is_plain(word) else plain_name(word) for word in path
    )


def with_groups(tree: Tree) -> Tree:
    """The routing sections, with what `apply-groups` adds after their own statements."""
    kept = {key: below for key, below in tree.items() if key in (*_WANTED, "apply-groups")}
    groups = {
        name: {key: body[key] for key in _WANTED if key in body}
        for name, body in at(tree, "groups").items()
    }
    return _inherit(kept, (), [], groups) if groups else kept


def _inherit(node: Tree, path: Words, sources: list[tuple[str, Tree]], groups: Tree) -> Tree:
    nearer = [(name, groups.get(name, {})) for name in node.get("apply-groups", {})]
    for word in path:
        nearer = _below(nearer, word)
    sources = [
        each for each in nearer + sources if each[0] not in node.get("apply-groups-except", {})
    ]
    offered = (word for _, source in sources for word in source if not word.startswith("<"))
    return {
        word: _inherit(node.get(word, {}), (*path, word), _below(sources, word), groups)
        for word in dict.fromkeys([*node, *offered])
        if not word.startswith("apply-groups")
    }


def _below(sources: list[tuple[str, Tree]], word: str) -> list[tuple[str, Tree]]:
    return [
        (name, below)
        for name, source in sources
        for key, below in source.items()
        if key == word or (key.startswith("<") and fnmatchcase(word, key[1:-1]))
    ]


def _statements(text: str, endings: str) -> Iterator[tuple[list[Words], str]]:
    """Each statement, once for each member of its `[ list ]`, with the mark that ends it."""
    words: list[str] = []
    list_starts = None
    # A group's wildcard may hold brackets, which would otherwise open a list.
    for token in _TOKEN.finditer(
        re.sub(r'(?<=\s)<[^\s<>"]*\[[^\s<>"]*>(?=[\s;])', r'"\g<0>"', text) + "\n"
    ):
        quoted, mark, bare = token.groups()
        if quoted is not None or bare:
            words.append(bare or quoted)
        elif mark == "[":
            list_starts = len(words)
        elif mark and mark in endings:
            head, members = words[:list_starts], [] if list_starts is None else words[list_starts:]
            yield [(*head, member) for member in members] or [tuple(head)], mark
            words, list_starts = [], None


def _set_paths(text: str) -> Iterator[tuple[Words, bool]]:
    for paths, _ in _statements(text, "\n"):
        for path in paths:
            if path[1:] and path[0] in ("set", "deactivate"):
                yield path[1:], path[0] == "set"


def _curly_paths(text: str) -> Iterator[tuple[Words, bool]]:
    open_blocks: list[Words] = [()]
    for paths, mark in _statements(text, "{};"):
        if mark == "}":
            open_blocks = open_blocks[:-1] or [()]
            continue
        for words in paths:
            bare = tuple(w for w in words if w not in ("inactive:", "protect:", "replace:"))
            path = open_blocks[-1] + bare
            if bare:
                yield path, "inactive:" not in words
        if mark == "{":
            open_blocks.append(path)

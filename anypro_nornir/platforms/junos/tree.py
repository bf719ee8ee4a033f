"""Reads a Junos configuration, curly, `set` or XML, into one tree of words."""

import re
from collections.abc import Iterator, Sequence

from anypro_nornir.platforms.junos.elements import xml_paths
from anypro_nornir.platforms.policy.names import is_plain, plain_name
from anypro_nornir.platforms.policy.outline import Words

Tree = dict[str, "Tree"]

_TOKEN = re.compile(
    r'"((?:[^"\\]|\\.)*)"|(?<!\S)/\*.*?\*/|#[^\n]*|([{};\[\]\n])|([^\s{};\[\]"]+)', re.DOTALL
)
_LENGTHS = re.compile(r"/\d+(-/\d+)?")
# The statements that take policies, and so policy expressions.
_CHAINS = ("export", "import", "policy")
_OPERATORS = ("(", ")", "&&", "||", "!")


def read_tree(text: str) -> tuple[Tree, set[Words]]:
    """The active configuration, and the paths that are deactivated."""
    tree: Tree = {}
    inactive: set[Words] = set()
    for path, active in _paths(text):
        if is_expression(path[-1]) and "".join(path[-2:-1]) in _CHAINS:
            path = (*path[:-1], " ".join(expression_parts(path[-1])))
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
    return " ".join(map(_spelled_word, path))


def is_expression(word: str) -> bool:
    """Whether a member of a list of policies is an expression, such as `( A && ! B )`."""
    return word.startswith("(")


def expression_parts(expression: str) -> list[str]:
    """Its names, operators and parentheses."""
    return re.findall(r"&&|\|\||[!()]|[^\s&|!()]+|\S", expression)


def policy_names(chain: Sequence[str]) -> list[str]:
    """The policies that a list names, those in its expressions too."""
    parts = (
        p for each in chain for p in (expression_parts(each) if is_expression(each) else [each])
    )
    return [part for part in parts if part not in _OPERATORS]


def _spelled_word(word: str) -> str:
    if is_expression(word):
        parts = expression_parts(word)
        return " ".join(each if each in _OPERATORS else plain_name(each) for each in parts)
    if " " in word and is_plain(word):
        return f'"{word}"'
    return word if _LENGTHS.fullmatch(word) else plain_name(word)


def _paths(text: str) -> Iterator[tuple[Words, bool]]:
    # Whichever comes first tells the form; a description further on may look like another.
    opening = re.search(r"^(set )|(<configuration[\s>])|\{\s*$", text, re.MULTILINE)
    if opening and opening[2]:
        return xml_paths(text[opening.start() :])
    return _set_paths(text) if opening and opening[1] else _curly_paths(text)


def _statements(text: str, endings: str) -> Iterator[tuple[list[Words], str]]:
    """Each statement, once for each member of its `[ list ]`, with the mark that ends it."""
    words: list[str] = []
    list_starts = None
    # A group's wildcard may hold brackets, which would otherwise open a list.
    for token in _TOKEN.finditer(
        re.sub(r'(?<=\s)<[^\s<>"]*\[[^\s<>"]*>(?=[\s;])', r'"\g<0>"', text) + "\n"
    ):
        quoted, mark, bare = token.groups()
        if (quoted is not None or bare) and _is_open(words):
            words[-1] += f" {bare or quoted}"
        elif quoted is not None or bare:
            words.append(bare or quoted)
        elif mark == "[":
            list_starts = len(words)
        elif mark and mark in endings:
            head, members = words[:list_starts], [] if list_starts is None else words[list_starts:]
            yield [(*head, member) for member in members] or [tuple(head)], mark
            words, list_starts = [], None


def _is_open(words: list[str]) -> bool:
    """Whether the last word starts a policy expression that is still to be closed."""
    last = "".join(words[-1:])
    unclosed = is_expression(last) and last.count("(") > last.count(")")
    return unclosed and any(word in _CHAINS for word in words)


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

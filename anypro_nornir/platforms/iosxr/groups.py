"""Expands IOS-XR's configuration groups, as `show running-config inheritance` does."""

import re
from collections.abc import Iterator, Sequence

from anypro_nornir.platforms.policy.outline import Block, Words

# A group's name, and what it holds for some place.
_GroupLines = tuple[str, Block]


class IosxrGroups:
    """A configuration's `group` blocks.

    Attributes:
        missing: Groups that are applied within `router bgp`, but not shown.
    """

    def __init__(self, root: Block) -> None:
        self._root = root
        self._bodies = {each.words[1]: each for each in root.find("group") if each.words[1:]}
        self.missing: set[str] = set()

    def expanded(self, bgp: Block, *, first_wins: bool) -> Block:
        """A section with what it inherits, after its own lines.

        Args:
            bgp: The section.
            first_wins: Which of two expressions in one group wins, where both match a line.
        """
        top = [each for name in _named(self._root, "apply-group") for each in self._at(name, ())]
        order = 1 if first_wins else -1
        return self._inherit(bgp, (bgp.words,), _below(top, bgp.words, order), order)

    def _inherit(
        self, block: Block, path: Sequence[Words], outer: list[_GroupLines], order: int
    ) -> Block:
        applied, excluded = _named(block, "apply-group"), _named(block, "exclude-group")
        self.missing.update(name for name in applied if name not in self._bodies)
        inner = [each for name in applied for each in self._at(name, path, order)]
        sources = [each for each in inner + outer if each[0] not in excluded]
        written = set(block.statements)
        offered = dict.fromkeys(
            words
            for _, source in sources
            for words in source.statements
            if words not in written and not any(map(_is_expression, words))
        )
        children = (
            self._inherit(child, (*path, child.words), _below(sources, child.words, order), order)
            for child in (*block.children, *map(Block, offered))
        )
        return Block(block.words, list(children))

    def _at(self, name: str, path: Sequence[Words], order: int = 1) -> list[_GroupLines]:
        sources = [(name, self._bodies[name])] if name in self._bodies else []
        for words in path:
            sources = _below(sources, words, order)
        return sources


def _named(block: Block, keyword: str) -> list[str]:
    return [name for line in block.find(keyword) for name in line.words[1:]]


def _below(sources: Sequence[_GroupLines], words: Words, order: int) -> list[_GroupLines]:
    return [(name, each) for name, source in sources for each in _matching(source, words, order)]


def _matching(source: Block, words: Words, order: int) -> Iterator[Block]:
    for child in source.children[::order]:
        if len(child.words) == len(words) and all(map(_matches, child.words, words)):
            yield child


def _matches(pattern: str, word: str) -> bool:
    if not _is_expression(pattern):
        return pattern == word
    posix = {"[:digit:]": "0-9", "[:alpha:]": "A-Za-z", "[:alnum:]": "0-9A-Za-z"}
    expression = re.sub(r"\[:\w+:\]", lambda name: posix.get(name[0], r"\S"), pattern[1:-1])
    try:
        return bool(re.fullmatch(expression, word))
    except re.error:
        return False


def _is_expression(word: str) -> bool:
    return word.startswith("'") and word.endswith("'")

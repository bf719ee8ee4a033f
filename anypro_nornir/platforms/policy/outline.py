"""Reads a configuration whose structure is its indentation."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

Words = tuple[str, ...]


@dataclass
class Block:
    """A line, and the lines under it."""

    words: Words
    children: list["Block"] = field(default_factory=list)
    _indexes: dict[tuple[int, int], dict[Words, list["Block"]]] = field(
        default_factory=dict, compare=False, repr=False
    )

    def starts(self, *words: str) -> bool:
        """Whether the line starts with these words."""
        return self.words[: len(words)] == words

    def find(self, *words: str) -> list["Block"]:
        """The children that start with these words."""
        # A BGP section may have thousands, and is asked once for each neighbor.
        key = len(words), len(self.children)
        if key not in self._indexes:
            index = self._indexes[key] = {}
            for child in self.children:
                index.setdefault(child.words[: len(words)], []).append(child)
        return list(self._indexes[key].get(words, ()))

    def merged(self, *words: str) -> "Block":
        """All the children that start with these words, as one. It is empty if there are none."""
        return Block(words, [each for block in self.find(*words) for each in block.children])

    def descendants(self, depth: int = 0) -> Iterator[tuple[int, Words]]:
        """Every line under it, in order, with its depth."""
        for child in self.children:
            yield depth, child.words
            yield from child.descendants(depth + 1)

    @property
    def statements(self) -> list[Words]:
        """The words of each child."""
        return [child.words for child in self.children]


def config_lines(text: str, *, delimiter: str = r"\^C|\S") -> Iterator[str]:
    """A configuration's lines, less banners, whose free text may look like configuration.

    Args:
        text: The configuration.
        delimiter: What may open and close a banner. IOS prints its control character as `^C`.
    """
    closing = ""
    # Not `splitlines`, which would also break at a form feed inside a description.
    for line in text.lstrip("\ufeff").replace("\r\n", "\n").split("\n"):
        if closing:
            if line.strip() == closing if closing == "EOF" else closing in line:
                closing = ""
        elif re.match(r"banner motd (default\s*$|file /|line )", line):
            continue  # FRR's are one line, with no delimiter.
        elif banner := re.match(rf"banner \S+ *({delimiter})?(.*)", line):
            closing = banner[1] or "EOF"
            closing = "" if closing in banner[2] else closing
        else:
            yield line


def read_outline(lines: Iterable[str]) -> Block:
    """The tree of some lines. Comments are dropped."""
    root = Block(())
    open_blocks = [(-1, root)]
    for line in lines:
        words = tuple(line.split())
        if not words or words[0].startswith("!"):
            continue
        depth = len(line) - len(line.lstrip())
        if words[0].startswith("#"):
            # Kept, as IOS-XR holds our marker in one; but it neither opens nor closes a block.
            parents = [block for at, block in open_blocks if at < depth]
            parents[-1].children.append(Block(words))
            continue
        while open_blocks[-1][0] >= depth:
            open_blocks.pop()
        block = Block(words)
        open_blocks[-1][1].children.append(block)
        open_blocks.append((depth, block))
    return root


def value_of(statements: Iterable[Words], *key: str) -> str | None:
    """The word after `key` in the first statement that starts with it."""
    size = len(key)
    return next((each[size] for each in statements if each[:size] == key and each[size:]), None)

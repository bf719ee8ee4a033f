"""Expands the configuration groups of Junos, as `show | display inheritance` does."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property

from anypro_nornir.platforms.junos.tree import Tree, at, leaves
from anypro_nornir.platforms.policy.outline import Words

# Beside an `export`, the members that groups gave it. They follow those that are written there.
APPLIED = "applied export"
_SECTIONS = ("protocols", "routing-options", "routing-instances", "policy-options")


@dataclass(frozen=True)
class _GroupPart:
    """What one group holds for some place."""

    group: str
    tree: Tree

    @cached_property
    def _wildcards(self) -> list[str]:
        return [key for key in self.tree if key.startswith("<")]

    def below(self, word: str) -> Iterator["_GroupPart"]:
        keys = [word] if word in self.tree else []
        keys += (key for key in self._wildcards if fnmatchcase(word, key[1:-1]))
        return (_GroupPart(self.group, self.tree[key]) for key in keys)


class JunosGroups:
    """A configuration's groups.

    Attributes:
        doubts: Why what is inherited at a place, and below it, cannot be known.
    """

    def __init__(self, written: Tree) -> None:
        self._written = written
        self._bodies = at(written, "groups")
        self._found: dict[tuple[str, Words], list[_GroupPart]] = {}
        self.doubts: dict[Words, str] = {}

    def expanded(self) -> Tree:
        """The routing sections, with what `apply-groups` adds after their own statements."""
        top = self._applied(self._written, (), [])
        sections = (key for key in _SECTIONS if key in self._written or _below(top, key))
        return {
            key: self._inherit(at(self._written, key), (key,), _below(top, key)) for key in sections
        }

    def reaching(self, *path: str) -> list[str]:
        """The groups that would add to a statement, if it were written."""
        return list(dict.fromkeys(each.group for each in self._sources(path) if each.tree))

    def defines(self, *path: str) -> bool:
        """Whether a statement would exist if it were not written."""
        return any(path[-1] in each.tree for each in self._sources(path[:-1]))

    def _sources(self, path: Words) -> list[_GroupPart]:
        sources: list[_GroupPart] = []
        for depth, word in enumerate(path):
            node = at(self._written, *path[:depth])
            sources = _below(self._applied(node, path[:depth], sources), word)
        return sources

    def _inherit(self, node: Tree, path: Words, sources: list[_GroupPart]) -> Tree:
        sources = self._applied(node, path, sources)
        offered = (word for each in sources for word in each.tree if not word.startswith("<"))
        merged = {
            word: self._inherit(node.get(word, {}), (*path, word), _below(sources, word))
            for word in dict.fromkeys([*node, *offered])
            if not word.startswith(("apply-groups", "apply-macro", "apply-flags"))
        }
        if lists := _below(sources, "export"):
            merged[APPLIED] = {name: {} for each in lists for name in each.tree}
        return merged

    def _applied(self, node: Tree, path: Words, outer: list[_GroupPart]) -> list[_GroupPart]:
        """The groups in force at a place, the winners first. A group may apply others."""
        sources = [each for name in at(node, "apply-groups") for each in self._at(name, path)]
        sources += outer
        seen = set(at(node, "apply-groups"))
        for source in sources:
            nested = [name for name in at(source.tree, "apply-groups") if name not in seen]
            seen.update(nested)
            sources += (each for name in nested for each in self._at(name, path))
        trees = (node, *(each.tree for each in sources))
        excepted = {name for tree in trees for name in at(tree, "apply-groups-except")}
        return [each for each in sources if each.group not in excepted]

    def _at(self, name: str, path: Words) -> list[_GroupPart]:
        body = self._bodies.get(name)
        # The top level also names groups that are built in, or are for one routing engine.
        if body is None and path:
            self.doubts[path] = f"group {name!r} is applied, but not shown; give all of it"
        if (name, path) not in self._found:
            self._found[name, path] = self._descend(name, path)
        if body and "when" in body and any(map(_sets_export, self._found[name, path])):
            self.doubts[path] = (
                f"group {name!r} sets an export list only `when` a condition holds; "
                "set the list outside that group"
            )
        return self._found[name, path]

    def _descend(self, name: str, path: Words) -> list[_GroupPart]:
        if not path:
            return [_GroupPart(name, at(self._bodies, name))]
        if (name, path[:-1]) not in self._found:
            self._found[name, path[:-1]] = self._descend(name, path[:-1])
        return _below(self._found[name, path[:-1]], path[-1])


def _below(sources: Sequence[_GroupPart], word: str) -> list[_GroupPart]:
    return [each for source in sources for each in source.below(word)]


def _sets_export(source: _GroupPart) -> bool:
    return any("export" in path for path in leaves(source.tree))

"""Which function of ours each channel calls, and what the operator's files need for that."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property

from anypro_nornir.platforms.bird import generators
from anypro_nornir.platforms.bird.bgp import Export, read_exports
from anypro_nornir.platforms.bird.edits import ExportEditor, edited
from anypro_nornir.platforms.bird.filters import OUR_FUNCTIONS, FilterRun
from anypro_nornir.platforms.bird.joined import OUR_FILE, Joined, beside, includes, is_our_name
from anypro_nornir.platforms.bird.syntax import Items, Program, read_program, walk, words_of
from anypro_nornir.platforms.bird.unedit import unedited
from anypro_nornir.platforms.policy.flow import START
from anypro_nornir.platforms.policy.peering import Peering


def called_names(texts: Mapping[str, str], ours: str) -> set[str]:
    """The functions of ours that the other files call. BIRD needs each to be defined."""
    theirs = "\n".join(text for path, text in texts.items() if path != ours)
    code = re.sub(r'"[^"\n]*"|#[^\n]*|/\*.*?\*/', "", theirs, flags=re.DOTALL)
    return set(re.findall(rf"\b({OUR_FUNCTIONS}\w+)\s*\(", code, re.ASCII))


class ParsedConfig:
    """One version of the whole configuration."""

    def __init__(self, text: str) -> None:
        self.joined = Joined(text)
        self.program: Program = read_program(text)
        self.exports: Mapping[Peering, Export] = read_exports(self.program)

    @cached_property
    def health_sets(self) -> set[int]:
        """Where the prefix sets stand that a health checker may rewrite."""
        return generators.health_sets(self.joined, self.program)


class Calls:
    """The calls that are there, whether we or the operator wrote them, and those that we would add.

    Attributes:
        path: That of our file, which may be yet to come.
        named: The functions of ours that the operator's files mention.
        marked: Those among them whose calls we wrote.
    """

    def __init__(self, now: ParsedConfig) -> None:
        self._now, joined = now, now.joined
        self._manual = generators.manual_file(joined)
        self._pathvector = generators.is_pathvector(joined)
        self._unseen = not joined.ours and any(
            is_our_name(each["pattern"]) for each in includes(joined.text)
        )
        self.path = joined.ours or (self._manual or (beside(joined.main, OUR_FILE),))[0]
        self.named = called_names(joined.texts, self.path)
        self._plain_text, self.marked = unedited(joined.text)
        self._owners = {(_by_address(each), each.version): each for each in now.exports}
        self._reached = {each: self._follow(each) for each in now.exports if self.named}
        self._callers: dict[tuple[str, int], list[Peering]] = defaultdict(list)
        for peering in self._reached:
            for name in self._called(peering):
                self._callers[name, peering.version].append(peering)

    def function(self, peering: Peering) -> str:
        """A channel's function: the one named after its neighbor, or any other that it calls."""
        name, called = _by_address(peering), self._called(peering)
        free = [each for each in called if (each, peering.version) not in self._owners]
        if name in called:
            return name
        if len(free) == 1:
            return free[0]
        return generators.pathvector_function(peering.place[0]) if self._pathvector else name

    def is_made(self, peering: Peering) -> bool:
        """Whether a channel calls its function."""
        return self.function(peering) in self._called(peering)

    def is_theirs(self, peering: Peering) -> bool:
        """Whether the operator or their generator wrote the call."""
        return self.is_made(peering) and self.function(peering) not in self.marked

    def sharers(self, peering: Peering) -> Iterator[Peering]:
        """The other channels of its family that call a channel's function."""
        callers = self._callers.get((self.function(peering), peering.version), ())
        return (each for each in callers if each != peering)

    def obstacle(self, peering: Peering) -> str:
        """Why a channel cannot have a hook, and the lines that would allow it."""
        name = self.function(peering)
        if self._unseen:
            return (
                "the configuration includes anypro.conf, but that file was not found, and it may "
                "hold counts; put it beside the configuration (an empty one will do at first)"
            )
        for other in sorted(self._called(peering) - self.marked - {name}):
            if owner := self._owners.get((other, peering.version)):
                return (
                    f"it calls {other}, which is for protocol {owner.place[0]!r}; remove "
                    f"`{other}();` from the filter that they share, and run `anypro hook`"
                )
        return self._shared(peering) if self.is_theirs(peering) else self._uneditable(peering)

    def staleness(self, peering: Peering) -> str:
        """What the operator has changed, so that our edit for a channel no longer fits."""
        name = self.function(peering)
        if name not in self.marked:
            return ""
        if not self.is_made(peering):
            return f"its export policy no longer calls {name}"
        if other := next(self.sharers(peering), None):
            return f"protocol {other.place[0]!r} now calls {name} too"
        if self._run(peering, name).accepted.having(0):
            return f"its export policy has an `accept` without a call of {name}"
        if self._follows_other_policy(peering):
            return "the export policy that it would have without our edit has changed"
        return ""

    def _follows_other_policy(self, peering: Peering) -> bool:
        """Whether our edit keeps a channel on a policy that the operator has since replaced."""
        if self._renewed is self._now or self.function(peering) not in self.marked:
            return False
        if not _is_wrapped(self._now, peering):
            return False
        body = self._now.exports[peering].body
        if peering not in self._renewed.exports:
            return True
        if _is_wrapped(self._renewed, peering):
            return _condition(body) != _condition(self._renewed.exports[peering].body)
        # The filter is shared no more. It is the same policy if its function has moved back.
        asked = (word for word in walk(body) if not word.startswith(OUR_FUNCTIONS))
        return any(word in self._plain.program.functions for word in asked)

    @cached_property
    def left_behind(self) -> list[Peering]:
        """The channels that go over to another policy when our edit is next renewed."""
        return [each for each in self._now.exports if self._follows_other_policy(each)]

    def policy_with_call(self, peering: Peering) -> tuple[ParsedConfig, Items]:
        """A channel's policy once it is hooked; no body if we put the call before each accept."""
        if self.is_theirs(peering):
            return self._now, self._now.exports[peering].body
        if peering not in self._editor.exports:
            return self._plain, ()
        return self._plain, self._editor.early_body(peering, self.function(peering))

    def advice(self, peering: Peering) -> str:
        """The edit in words, for files that a generator writes."""
        name = self.function(peering)
        if self._pathvector:
            return f"add `pre-export: {name}();` to the peer of protocol {peering.place[0]}"
        if obstacle := self._editor.obstacle(peering):
            return obstacle
        steps = [each.advice for each in self._editor.edits(peering, name)]
        if not self._now.joined.ours and not self._manual:
            steps.insert(0, f'write `include "{OUR_FILE}";` at the top of {self._now.joined.main}')
        return ", and ".join(dict.fromkeys(steps))

    def text_with(self, changes: Mapping[Peering, bool]) -> str:
        """The joined text, with our edit made or taken out for some channels, and renewed."""
        marked = {each: self.function(each) in self.marked for each in self._now.exports}
        edits = (
            edit
            for peering, wanted in {**marked, **changes}.items()
            if wanted and peering in self._editor.exports and not self._editor.obstacle(peering)
            for edit in self._editor.edits(peering, self.function(peering))
        )
        return edited(self._plain_text, dict.fromkeys(edits))

    @cached_property
    def _plain(self) -> ParsedConfig:
        return self._parsed(self._plain_text)

    @cached_property
    def _renewed(self) -> ParsedConfig:
        return self._parsed(self.text_with({})) if self.marked else self._now

    @cached_property
    def _editor(self) -> ExportEditor:
        return ExportEditor(self._plain_text, self._plain.program, self._plain.exports)

    @cached_property
    def _defined_at(self) -> int:
        """Where BIRD reads our file, or will."""
        manual = generators.manual_file(self._plain.joined)
        return self._plain.joined.begins.get(self.path, manual[1] if manual else 0)

    def _parsed(self, text: str) -> ParsedConfig:
        return self._now if text == self._now.joined.text else ParsedConfig(text)

    def _run(self, peering: Peering, name: str) -> FilterRun:
        export = self._now.exports[peering]
        return FilterRun(self._now.program, None, name).run(export.title, export.body, START)

    def _follow(self, peering: Peering) -> set[str]:
        if (run := self._run(peering, "")).accepted:
            return run.called
        # A `reject` above all else stops the routes for now, and leaves the hook in place.
        return run.called | self.named.intersection(walk(self._now.exports[peering].body))

    def _called(self, peering: Peering) -> set[str]:
        return self._reached.get(peering, set())

    def _shared(self, peering: Peering) -> str:
        """Only the neighbors of one transit may share a function, and then they share counts."""
        name = self.function(peering)
        is_personal = (name, peering.version) in self._owners
        for other in self.sharers(peering):
            if is_personal or other.remote_asn != peering.remote_asn:
                return (
                    f"protocol {other.place[0]!r} calls {name} too, and would get its prepends; "
                    f"remove `{name}();` from the filter that they share, and run `anypro hook`"
                )
        return ""

    def _uneditable(self, peering: Peering) -> str:
        name, joined = self.function(peering), self._plain.joined
        if peering not in self._editor.exports:
            return f"its channel exists only through our call of {name}; run `anypro unhook`"
        if obstacle := self._editor.obstacle(peering):
            return obstacle
        edits = self._editor.edits(peering, name)
        paths = [path for each in edits for path in joined.paths(each.start, each.end)]
        paths += [] if joined.ours or self._manual else [joined.main]
        generated = (path for path in paths if generators.is_generated(joined.texts[path]))
        if path := paths[0] if self._pathvector else next(generated, None):
            return (
                f"{path} is generated, so an edit of ours would not last; put "
                f"`function {name}() {{ }}` in {self.path}, and then in the generator "
                f"{self.advice(peering)}"
            )
        if path := next((each for each in paths if each in joined.repeated), None):
            return (
                f"{path} is included more than once, so an edit there would reach other "
                f"neighbors; in protocol {peering.place[0]}, put its text in place of the include"
            )
        if self._defined_at > min(each.start for each in edits):
            return (
                f"{self.path} would be read too late; move its include to the top of {joined.main}"
            )
        return ""


def _by_address(peering: Peering) -> str:
    return peering.hook_name.lower().replace("-", "_")


def _is_wrapped(parsed: ParsedConfig, peering: Peering) -> bool:
    return parsed.joined.text.startswith("{ /* anypro:", parsed.exports[peering].policy[-1].start)


def _condition(wrapper: Items) -> str:
    """A wrapper's words, less those that only say where our call stands."""
    return re.sub(rf"{OUR_FUNCTIONS}\w+\(\) ;|[{{}} ]", "", words_of(wrapper))

"""Takes our edit out of the operator's text, to the byte. What they have changed since stays."""

import re
from collections import Counter
from collections.abc import Iterator

from anypro_nornir.platforms.bird.edits import FALLING_OFF, MARK, MOVED, Edit, edited, occurrences
from anypro_nornir.platforms.bird.syntax import Routine, commands, read_program, words_of

_CALL = r"anypro_\w+\(\);"
_CODE = r"""(?>"[^"\n]*"|\#[^\n]*|/\*(?s:.*?)\*/|[^;])*?"""


def _wrapper(note: str) -> str:
    late = rf"if({_CODE}) then \{{ {_CALL} accept; \}} reject;"
    early = rf"(?:checks_of_\w+\(\); )?{_CALL} if({_CODE}) then accept; reject;"
    return rf"filter \{{ /\* anypro: {note} \*/ (?:{_CALL} accept;|{late}|{early}) \}}"


def _appended(statement: str) -> str:
    return rf"^[ \t]*{statement}\n|{statement} ?"


# Each form of the edit, and what it stands for.
_FORMS = [
    (re.compile(form, re.MULTILINE), original)
    for form, original in [
        (rf"\{{ {re.escape(MARK)} {_CALL} (accept{_CODE};) \}}", r"\1"),
        (rf"{_CALL} {re.escape(MARK)} ", ""),
        (_wrapper("was where"), r"where\1\2"),
        (_wrapper(r"was (all|filter[^*]+)"), r"\1"),
        (_appended(rf"ipv[46] \{{ export {_wrapper('inherited channel')}; \}};"), ""),
        (rf" \{{ export {_wrapper('inherited options')}; \}}", ""),
        (_appended(rf"export {_wrapper('inherited[a-z ]*')};"), ""),
    ]
]
_MOVED = re.escape(MOVED)
_STUB = re.compile(
    rf" \{{ {_MOVED} (?:(?P<checks>checks_of_\w+)\(\); )?if (?P<filter>\w+)\(\) then accept; "
    rf"reject; \}}| (?P<where>\w+)\(\) {_MOVED}"
)


def unedited(text: str) -> tuple[str, set[str]]:
    """The text without our edit, and the functions that the edit called."""
    if "/* anypro" not in text:
        return text, set()
    calls = Counter(re.findall(_CALL, text))
    for form, original in _FORMS:
        text = form.sub(original, text)
    removed = calls - Counter(re.findall(_CALL, text))
    return edited(text, _moves_back(text)), {call.removesuffix("();") for call in removed}


def _moves_back(text: str) -> Iterator[Edit]:
    if MOVED not in text:
        return
    functions = read_program(text).functions
    mentions = Counter(re.findall(r"\b((?:policy|checks)_of_\w+)\(", text))
    for stub in _STUB.finditer(text):
        names = list(filter(None, stub.groups()))
        if any(mentions[name] != 2 or name not in functions for name in names):
            continue
        routines = [functions[name] for name in names]
        parts = [(_as_filter if stub["filter"] else _as_condition)(text, each) for each in routines]
        if not all(parts):
            continue
        if stub["checks"]:
            parts = [parts[0][:-1].removesuffix("\n"), parts[1].partition("{")[2]]
        yield Edit(stub.start(), stub.end(), "".join(parts))
        for routine in routines:
            start, end = routine.definition[0].start, routine.definition[-1].end
            yield Edit(start, end + text.startswith("\n", end), "")


def _as_condition(text: str, routine: Routine) -> str:
    body = routine.body
    is_one_return = body[:1] == ("return",) and len(list(commands(body))) == 1
    return text[body[0].end : body[-1].start] if is_one_return else ""


def _as_filter(text: str, routine: Routine) -> str:
    edits = []
    for _, command in occurrences(routine.body, "return"):
        start = command[0].start
        if text.startswith(FALLING_OFF, start):
            edits.append(Edit(start, start + len(FALLING_OFF), ""))
        elif verdict := {"true ;": "accept", "false ;": "reject"}.get(words_of(command[1:])):
            edits.append(Edit(start, command[1].end, verdict))
        else:
            return ""
    return edited(text, edits, routine.definition[2].end, routine.definition[-1].end)

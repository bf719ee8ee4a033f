"""What the lines of BIRD's template do."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.bird.filters import FilterRun
from anypro_nornir.platforms.bird.syntax import Items, Routine, read_program, walk, words_of
from anypro_nornir.platforms.policy.equivalence import HookTrace, Rendering
from anypro_nornir.platforms.policy.flow import Flow
from anypro_nornir.platforms.policy.names import read_network

# The words whose effect the reader knows. It would pass over any other, such as `dest`.
_KNOWN = re.compile(
    r"if|then|else|case|accept|reject|return|true|false|printn?|prepend|rt"
    r"|net(\.len|\.type)?|NET_IP[46]|bgp_[\w.]+|[^A-Za-z_'})\]].*"
)
# What it sets shows which routes came back to it.
_CALLER = "filter caller { hook(); bgp_attributes = as your filter sets them; accept; }"


def read_rendering(template: str, lines: Sequence[str], values: Mapping[str, Any]) -> Rendering:
    """Each function is followed as far as its caller."""
    # The `;` ends whatever trails the last function, such as a stray brace.
    program = read_program("\n".join((*lines, ";")))
    names = {each["name"] for each in values["functions"]}
    ours = {name: each for name, each in program.functions.items() if name in names}
    definitions = {id(each.definition) for each in ours.values() if not each.parameters}
    others = [words_of(each[:3]) for each in program.statements if id(each) not in definitions]
    words = (word for each in ours.values() for word in walk(each.body))
    others += (each for each in words if not _KNOWN.fullmatch(each) and not read_network(each))
    return Rendering({name: function_walk(each.body) for name, each in ours.items()}, others)


def function_walk(body: Items) -> HookTrace:
    """Follows a prefix through the commands of a function."""
    program = read_program(_CALLER)
    program.functions["hook"] = Routine((), body, ())

    def follow(prefix: Prefix, flow: Flow) -> dict[str, Flow]:
        run = FilterRun(program, prefix, "").run("caller", program.filters["caller"].body, flow)
        return {"exported": run.accepted}

    return follow

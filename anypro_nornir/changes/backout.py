"""The commands that an engineer enters when we cannot undo a change ourselves."""

from collections.abc import Mapping, Sequence


def by_hand(backouts: Sequence[Mapping[str, Sequence[str]]]) -> str:
    """The commands that undo a series of changes (oldest first), for an engineer to enter."""
    lines: dict[str, list[str]] = {}
    for backout in reversed(backouts):
        for router, commands in backout.items():
            # A command back end, listed by prefix, takes whole settings: the oldest will do.
            earlier = [] if "/" in router else lines.get(router, [])
            lines[router] = [*earlier, *commands]
    return "\n".join(
        f"on {router}:\n" + "\n".join(f"  {line}" for line in commands)
        for router, commands in lines.items()
    )

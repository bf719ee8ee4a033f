"""The `command` back ends of a simulated site: `announce`, `status` and `measure`.

They run in the site file's folder, and `ANYPRO_PREFIX` names the prefix. One `apply` starts
them many times, so each imports only what it uses.
"""

from __future__ import annotations

import json
import os
import sys
from ipaddress import ip_network
from pathlib import Path
from typing import TYPE_CHECKING

from anypro_nornir.core.errors import InputError
from anypro_nornir.sim.state import read_links, read_recipe, recall, remember

if TYPE_CHECKING:
    from anypro_nornir.core.values import Prefix


def announce(folder: Path, prefix: Prefix) -> None:
    """Put the setting on standard input in force."""
    from anypro_nornir.core.values import parse_count

    given = json.load(sys.stdin)
    wish, sent = given["prepends"], given.get("communities", {})
    links = read_links(folder)
    if unknown := wish.keys() - links.keys():
        raise InputError(f"the embedded Internet has no transit ingress {min(unknown)!r}")
    counts = {links[name]: None if n is None else parse_count(n) for name, n in wish.items()}
    remember(folder, prefix, "prepends", _in_force(folder, prefix, links) | counts)
    if (before := recall(folder, prefix, "communities", {})) or sent:
        now = before | {links[name]: sent.get(name, []) for name in wish}
        remember(folder, prefix, "communities", {link: it for link, it in now.items() if it})


def status(folder: Path, prefix: Prefix) -> None:
    """Print the setting in force."""
    links, own = read_links(folder), read_recipe(folder).get("bases", {})
    counts = _in_force(folder, prefix, links)
    prepends = {name: counts[link] for name, link in links.items()}
    bases = {name: own[link] for name, link in links.items() if link in own}
    shown = {"prefix": str(prefix), "prepends": prepends, "bases": bases}
    if sent := recall(folder, prefix, "communities", {}):
        shown["communities"] = {name: sent[link] for name, link in links.items() if link in sent}
    print(json.dumps(shown))


def measure(folder: Path, prefix: Prefix) -> None:
    """Print a catchment file, with noise that the prefix has not seen before."""
    from anypro_nornir.core.sent import action_for
    from anypro_nornir.core.setting import Announcement, Setting
    from anypro_nornir.formats.catchment import write_catchment
    from anypro_nornir.sim.internet import Internet

    recipe, counts = read_recipe(folder), _in_force(folder, prefix, read_links(folder))
    bases = {link: base for link, base in recipe.get("bases", {}).items() if link in counts}
    recipe.update(pops=list(counts), bases=bases, ingresses={})
    internet = Internet.generate(**recipe)
    prefixes = internet.site.prefixes.all
    if prefix not in prefixes:
        raise InputError(f"the embedded Internet does not route {prefix}")
    taken = recall(folder, prefix, "measurements", 0)
    remember(folder, prefix, "measurements", taken + 1)
    # Far from the draws of a campaign that ran in memory.
    draw = 2**32 * (1 + prefixes.index(prefix)) + taken
    sent = recall(folder, prefix, "communities", {})
    setting = {
        link: Announcement(count, action_for(internet.site, link, sent.get(link, ())))
        for link, count in counts.items()
    }
    catchment = internet.catchment(Setting(setting), draw=draw)
    write_catchment(sys.stdout.buffer, internet.site, internet.clients, catchment)


def _in_force(folder: Path, prefix: Prefix, links: dict[str, str]) -> dict[str, int | None]:
    stored = recall(folder, prefix, "prepends", {})
    return {link: stored.get(link, 0) for link in links.values()}


def main(arguments: list[str]) -> int:
    """Run one verb, and return the exit code."""
    verbs = {verb.__name__: verb for verb in (announce, status, measure)}
    try:
        if len(arguments) != 1 or arguments[0] not in verbs or "ANYPRO_PREFIX" not in os.environ:
            usage = f"ANYPRO_PREFIX=PREFIX python -m {__package__} {'|'.join(verbs)}"
            raise InputError(f"usage: {usage}")
        verbs[arguments[0]](Path(), ip_network(os.environ["ANYPRO_PREFIX"]))
    except ValueError as error:
        print(f"error: {error}", file=sys.stderr)
        return InputError.exit_code
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

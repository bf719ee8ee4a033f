"""The lab of real routers. For the command line only."""

import os
import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path

from anypro_nornir.api.inputs import as_seconds
from anypro_nornir.api.result import Result, View
from anypro_nornir.lab import lifecycle, topology
from anypro_nornir.lab.lab import Lab
from anypro_nornir.lab.sandbox import PATH
from anypro_nornir.report.lab import clients_view, routes_view


def up(folder: Path, delay: str) -> Result:
    """Build a lab in network namespaces."""
    lifecycle.up(folder, delay_ms=1000 * as_seconds(delay, "--delay"))
    site = str(folder / "anypro.yaml")
    routers = [router.name for router in topology.ROUTERS]
    text = (
        f"The lab is up: routers {', '.join(routers)}; {len(topology.CLIENTS)} client networks.\n"
        f"Its site file is {site}; those beside it are for other prefixes on the same routers.\n"
        f"Next: anypro tune {shlex.join([site, '--run', str(folder / 'run')])} --budget 6 --commit"
    )
    data = {"site": site, "routers": routers, "nodes": list(topology.NODES)}
    return Result(_view=View(text, data))


def down(folder: Path) -> Result:
    """End every process and namespace of a lab."""
    was_up = lifecycle.down(folder)
    text = f"The lab {'is' if was_up else 'was already'} down."
    return Result(_view=View(text, {"was_up": was_up}))


def execute(folder: Path, node: str, words: Sequence[str]) -> int:
    """Run a command on a node, and give its exit code."""
    environment = os.environ | {"PATH": f"{os.environ.get('PATH', PATH)}:{PATH}"}
    return subprocess.run(Lab(folder).argv(node, *words), env=environment).returncode


def routes(folder: Path, prefix: str) -> Result:
    """The route that each transit holds from us."""
    data, text = routes_view(Lab(folder), prefix)
    return Result(_view=View(text, data))


def clients(folder: Path, prefix: str) -> Result:
    """Where each client network lands, by the routing tables."""
    data, text = clients_view(Lab(folder), prefix)
    return Result(_view=View(text, data))

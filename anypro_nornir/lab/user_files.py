"""What the lab gives its user: site files, clients, and a Nornir inventory."""

import os
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path

import yaml

from anypro_nornir.core.values import Prefix
from anypro_nornir.lab import relay, topology
from anypro_nornir.lab.configs import render
from anypro_nornir.lab.links import source_address
from anypro_nornir.lab.sandbox import Sandbox
from anypro_nornir.lab.topology import LIVE, Port

_SITES: dict[str, tuple[str, tuple[Prefix, ...]]] = {
    "anypro.yaml": ("The lab's anycast network.", (LIVE[4],)),
    "anypro-v6.yaml": ("The same sessions, for IPv6.", (LIVE[6],)),
    "anypro-handset.yaml": ("A live prefix with hand-set prepends.", (topology.HANDSET_LIVE,)),
    "anypro-two-live.yaml": ("Two live prefixes.", (LIVE[4], topology.SECOND_LIVE)),
}
_CLIENTS = {4: "clients.csv", 6: "clients-v6.csv"}
_CLIENT_RANGE = {4: "198.18.0.0/16", 6: "2001:db8:c00::/40"}
# Everything that `lab up` puts in its folder, beside the lab's own subfolder.
NAMES = (*_SITES, *_CLIENTS.values(), "inventory")
_WAIT_MS = 300


def write_sites(folder: Path, delay_ms: float) -> None:
    """Write the site files and clients. Those of an earlier lab stay: they may hold edits."""
    files = {name: _site(title, live, delay_ms) for name, (title, live) in _SITES.items()}
    files |= {name: _clients(version) for version, name in _CLIENTS.items()}
    for name, text in files.items():
        if not (folder / name).exists():
            (folder / name).write_text(text, encoding="utf-8")


def _site(title: str, live: tuple[Prefix, ...], delay_ms: float) -> str:
    version = live[0].version
    ingresses: dict[str, list[Port]] = {}
    for port in topology.SESSIONS:
        ingresses.setdefault(port.ingress, []).append(port)
    return render(
        "site.yaml",
        title=title,
        asn=topology.ASN,
        test=topology.TEST[version],
        live=live,
        clients=_CLIENTS[version],
        pops=dict.fromkeys(router.pop for router in topology.ROUTERS),
        transits={asn: topology.actions_of(asn) for asn in topology.TRANSIT_ASNS},
        ingresses=ingresses,
        sources=[source_address(prefix) for prefix in (topology.TEST[version], *live)],
        allow=_CLIENT_RANGE[version],
        wait_ms=round(_WAIT_MS + 4 * delay_ms),
        routers={router.name: topology.ports_of(router) for router in topology.ROUTERS},
        python=sys.executable,
    )


def _clients(version: int) -> str:
    rows = [
        f"{address},{client.weight},{client.country},{client.asn},{client.desired}\n"
        for client in topology.CLIENTS
        for address in client.hosts(version)
    ]
    return "ip,weight,country,asn,desired\n" + "".join(rows)


def write_inventory(
    folder: Path, sandbox: Sandbox, password: str, host_keys: Mapping[str, str]
) -> None:
    """Write a Nornir inventory, with the SSH configuration that leads into the lab."""
    ssh_config = str(folder / "ssh_config")
    known_hosts = folder / "known_hosts"
    checked = {
        "ssh_config_file": ssh_config,
        "ssh_strict": True,
        "alt_host_keys": True,
        "alt_key_file": str(known_hosts),
    }
    sources = {"host_file": "hosts.yaml", "group_file": "groups.yaml"}
    sources["defaults_file"] = "defaults.yaml"
    documents = {
        "config.yaml": {
            "inventory": {
                "plugin": "SimpleInventory",
                "options": {key: str(folder / name) for key, name in sources.items()},
            },
            "ssh": {"config_file": ssh_config},
            "logging": {"enabled": False},
        },
        "hosts.yaml": {
            router.name: {
                "hostname": _hostname(router.name),
                "groups": [router.platform],
                "data": {"pop": router.pop},
            }
            for router in topology.ROUTERS
        },
        "groups.yaml": {
            router.platform: {"platform": router.platform} for router in topology.ROUTERS
        },
        "defaults.yaml": {
            "username": "root",
            "password": password,
            "connection_options": {
                "napalm": {"extras": {"optional_args": checked}},
                "netmiko": {"platform": "linux", "extras": dict(checked)},
            },
        },
    }
    for name, document in documents.items():
        (folder / name).write_text(yaml.safe_dump(document, sort_keys=False))
    known_hosts.write_text("".join(f"{_hostname(name)} {key}\n" for name, key in host_keys.items()))
    Path(ssh_config).write_bytes(os.fsencode(_ssh_config(folder, sandbox)))


def _hostname(router: str) -> str:
    # Without the ProxyCommand, such a name leads nowhere.
    return f"{router}.lab.invalid"


def _ssh_config(folder: Path, sandbox: Sandbox) -> str:
    lines = []
    for name in (router.name for router in topology.ROUTERS):
        target = [str(sandbox.pid), sandbox.start, str(sandbox.nodes[name])]
        lines += [
            f"Host {name} {_hostname(name)}",
            f"  HostName {_hostname(name)}",
            f"  ProxyCommand {shlex.join([sys.executable, '-IS', relay.__file__, *target])}",
        ]
    lines += [
        "Host *",
        "  User root",
        f"  IdentityFile {_ssh_path(folder / 'key')}",
        f"  UserKnownHostsFile {_ssh_path(folder / 'known_hosts')}",
        "  StrictHostKeyChecking yes",
    ]
    return "\n".join(lines) + "\n"


def _ssh_path(path: Path) -> str:
    return '"' + str(path).replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%") + '"'

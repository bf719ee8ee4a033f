"""Opens the Nornir inventory that a site file names."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from nornir import InitNornir
from nornir.core import Nornir
from nornir.core.configuration import Config
from nornir.core.plugins.inventory import InventoryPluginRegister

from anypro_nornir.core.errors import InputError, Refused
from anypro_nornir.core.site import Ingress, Site

_SIMPLE_FILES = {
    "host_file": "hosts.yaml",
    "group_file": "groups.yaml",
    "defaults_file": "defaults.yaml",
}


@contextmanager
def open_nornir(config: Path) -> Iterator[Nornir]:
    """A Nornir object that writes no log file, and whose connections are closed afterwards."""
    nr = _load(config)
    try:
        yield nr
    finally:
        for host in nr.inventory.hosts.values():
            for name in list(host.connections):
                with suppress(Exception):
                    host.close_connection(name)


def require_selected(nr: Nornir, site: Site, names: Collection[str]) -> None:
    """Refuse to have a command change ingresses that the caller's filter leaves out."""
    hosts = nr.inventory.hosts
    pops = {str(host.get(key)).lower() for host in hosts.values() for key in ("pop", "site")}

    def is_selected(ingress: Ingress) -> bool:
        if ingress.sessions:
            return all(session.router in hosts for session in ingress.sessions)
        return ingress.pop.lower() in pops

    outside = [e.name for e in site.transits if e.name in names and not is_selected(e)]
    if outside and _is_filtered(nr, if_unknown=not hosts or any(map(is_selected, site.transits))):
        raise Refused(
            f"this would change {', '.join(outside)}, which the Nornir filter leaves out; "
            "pass the whole inventory, or use `set_live` for single ingresses"
        )


def _is_filtered(nr: Nornir, *, if_unknown: bool) -> bool:
    """A filter leaves no mark, so the inventory is loaded again."""
    source = nr.config.inventory
    try:
        whole = InventoryPluginRegister.get_plugin(source.plugin)(**source.options).load()
    except Exception:
        return if_unknown
    return bool(whole.hosts.keys() - nr.inventory.hosts.keys())


def _load(config: Path) -> Nornir:
    if not config.is_file():
        raise InputError(f"{config}: no such Nornir configuration file")
    try:
        read = Config.from_file(str(config))
        options: dict[str, Any] = dict(read.inventory.options)
        if read.inventory.plugin in ("SimpleInventory", "YAMLInventory"):
            options |= _located_files(config, options)
        ssh_file = Path(read.ssh.config_file).expanduser()
        return InitNornir(
            str(config),
            inventory={"options": options},
            ssh={"config_file": str(_root(config, ssh_file) / ssh_file)},
            logging={"enabled": False},
        )
    except Exception as error:
        raise InputError(_explain(config, error)) from None


def _located_files(config: Path, options: dict[str, Any]) -> dict[str, str]:
    files = {key: Path(options.get(key, name)).expanduser() for key, name in _SIMPLE_FILES.items()}
    root = _root(config, files["host_file"])
    return {key: str(root / path) for key, path in files.items()}


def _root(config: Path, named: Path) -> Path:
    """Where a path in the configuration starts.

    Nornir starts from the working directory, which in practice is the file's folder or its parent.
    """
    folder = config.resolve().parent
    roots = (folder, folder.parent, Path.cwd())
    return next((root for root in roots if (root / named).exists()), folder)


def _explain(config: Path, error: Exception) -> str:
    if mark := getattr(error, "problem_mark", None):
        # The parser's own message quotes the line, which may hold a password.
        return f"{mark.name}:{mark.line + 1}: this is not valid YAML, or repeats a key"
    if isinstance(error, OSError) and error.filename:
        return f"{config}: cannot read {error.filename}: {error.strerror}"
    if isinstance(error, KeyError):
        return f"{config}: the inventory names the group {error}, which it does not define"
    return f"{config}: Nornir cannot load this inventory: {type(error).__name__}: {error}"

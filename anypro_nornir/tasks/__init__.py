"""The public Nornir tasks.

`set_prepends`, `read_prepends` and `probe_clients` are public; the modules are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from anypro_nornir.tasks.prepends import read_prepends, set_prepends
    from anypro_nornir.tasks.probe import probe_clients

__all__ = ["probe_clients", "read_prepends", "set_prepends"]


def __getattr__(name: str) -> Any:
    # Changing a router should not wait for the prober's imports.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "probe" if name == "probe_clients" else "prepends"
    return getattr(import_module(f"{__name__}.{module}"), name)

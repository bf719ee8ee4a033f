"""The platforms, by NAPALM's names. Each is one folder here and one folder of templates."""

from importlib import import_module
from pathlib import Path
from typing import Any

from anypro_nornir.core.errors import InputError, nearest_hint
from anypro_nornir.platforms.policy.dialect import Dialect
from anypro_nornir.platforms.policy.router import RouterPolicy
from anypro_nornir.platforms.policy.templates import Templates
from anypro_nornir.platforms.policy.values import Facts

_MODULES = sorted(path.parent.name for path in Path(__file__).parent.glob("*/config.py"))
# Further NAPALM drivers for the same routers.
_ALIASES = {"iosxr_netconf": "iosxr", "nxos_ssh": "nxos"}
PLATFORMS = tuple(sorted([*_MODULES, *_ALIASES]))


def platform_facts(platform: str) -> Facts:
    """How a platform takes a change."""
    return _dialect(platform).facts


def read_policy(
    platform: str, text: str, *, asn: int | None = None, templates: Path | None = None
) -> RouterPolicy:
    """Read a router's running configuration.

    Args:
        platform: One of `PLATFORMS`.
        text: What NAPALM's `get_config` gives as `running`.
        asn: The site's ASN. Sessions of any other AS are then refused.
        templates: A folder whose files override the shipped templates.
    """
    dialect = _dialect(platform)
    return RouterPolicy(dialect(text, Templates(dialect.facts.name, templates)), asn)


def _dialect(platform: str) -> type[Dialect[Any]]:
    if platform not in PLATFORMS:
        hint = nearest_hint(str(platform), PLATFORMS) or f"; use one of {', '.join(PLATFORMS)}"
        raise InputError(f"unknown platform {platform!r}{hint}")
    name = _ALIASES.get(platform, platform)
    module = import_module(f"{__name__}.{name}.config")
    dialect: type[Dialect[Any]] = getattr(module, f"{name.title()}Config")
    return dialect

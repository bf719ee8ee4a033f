"""The platforms, by NAPALM's names. Each is one folder here and one folder of templates."""

from collections.abc import Mapping
from pathlib import Path

from anypro_nornir import plugins
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.site import Ingress, Session
from anypro_nornir.platforms.platform import Platform
from anypro_nornir.platforms.policy.router import RouterPolicy
from anypro_nornir.platforms.policy.templates import Templates


def driver_name(name: str) -> str:
    """NAPALM's name for a platform that an inventory may call as NetBox and Nautobot do."""
    installed = plugins.names(plugins.PLATFORMS)
    if name in installed:
        return name
    from netutils.lib_mapper import NAPALM_LIB_MAPPER_REVERSE

    spelled = name.lower().replace("-", "_")
    driver: str = NAPALM_LIB_MAPPER_REVERSE.get(spelled, spelled)
    if driver in installed:
        return driver
    if driver in NAPALM_LIB_MAPPER_REVERSE.values():
        raise InputError(
            f"the platform {name!r} is not supported; a `command` back end under `announce` can "
            "serve it"
        )
    return name


def load_platform(name: str) -> Platform:
    """An installed platform."""
    platform = plugins.load(plugins.PLATFORMS, driver_name(name))
    if not isinstance(platform, Platform):
        raise InputError(f"the entry point {name!r} in {plugins.PLATFORMS} is not a Platform")
    return platform


def read_policy(
    platform: str,
    text: str,
    *,
    asn: int | None = None,
    templates: Path | None = None,
    ingresses: Mapping[Session, Ingress] | None = None,
) -> RouterPolicy:
    """Read a router's running configuration.

    Args:
        platform: The name of its NAPALM driver.
        text: What NAPALM's `get_config` gives as `running`.
        asn: The site's ASN. Sessions of any other AS are then refused.
        templates: A folder whose files override the shipped templates.
        ingresses: Those of this router's sessions. The sessions of one may share a hook.
    """
    found = load_platform(platform)
    dialect = found.dialect(text, Templates(found.facts.name, templates, found.dialect.rendering))
    return RouterPolicy(dialect, found.show, text, asn, ingresses or {})

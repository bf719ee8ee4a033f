"""The platforms, by NAPALM's names. Each is one folder here and one folder of templates."""

from pathlib import Path

from anypro_nornir import plugins
from anypro_nornir.core.errors import InputError
from anypro_nornir.platforms.platform import Platform
from anypro_nornir.platforms.policy.router import RouterPolicy
from anypro_nornir.platforms.policy.templates import Templates


def load_platform(name: str) -> Platform:
    """An installed platform."""
    platform = plugins.load(plugins.PLATFORMS, name)
    if not isinstance(platform, Platform):
        raise InputError(f"the entry point {name!r} in {plugins.PLATFORMS} is not a Platform")
    return platform


def read_policy(
    platform: str, text: str, *, asn: int | None = None, templates: Path | None = None
) -> RouterPolicy:
    """Read a router's running configuration.

    Args:
        platform: The name of its NAPALM driver.
        text: What NAPALM's `get_config` gives as `running`.
        asn: The site's ASN. Sessions of any other AS are then refused.
        templates: A folder whose files override the shipped templates.
    """
    found = load_platform(platform)
    return RouterPolicy(
        found.dialect(text, Templates(found.facts.name, templates)), found.show, text, asn
    )

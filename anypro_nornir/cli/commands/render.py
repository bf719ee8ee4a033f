"""`anypro render`: one router's configuration lines, offline."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from anypro_nornir.cli.options import Json, PrefixChoice, SettingText, SiteFile, emit

log = logging.getLogger(__name__)


def command(
    site_file: SiteFile,
    setting_text: SettingText,
    router: Annotated[
        str, typer.Option("--router", metavar="NAME", help="A router of the site file.")
    ],
    platform: Annotated[
        str, typer.Option("--platform", metavar="P", help="Such as ios, junos, frr or bird.")
    ],
    config: Annotated[
        Path, typer.Option("--config", metavar="FILE", help="Its saved running configuration.")
    ],
    prefix: PrefixChoice = "test",
    backout: Annotated[
        bool, typer.Option("--backout", help="Print the lines that undo the change instead.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Print one router's configuration lines for a setting, hook included. Contacts nothing."""
    from anypro_nornir.cli.saved_config import read_saved_config
    from anypro_nornir.formats.setting import parse_setting
    from anypro_nornir.formats.site import load_site
    from anypro_nornir.platforms import platform_facts, read_policy
    from anypro_nornir.platforms.policy.offline import plan_offline

    site = load_site(site_file)
    setting = parse_setting(setting_text, site)
    prefixes = site.select_prefixes(prefix)
    text = read_saved_config(config, with_includes=platform_facts(platform).whole_file)
    policy = read_policy(platform, text, asn=site.asn, templates=site.templates)
    change = plan_offline(policy, site, router, setting, prefixes)
    for note in change.notes:
        log.warning(note)
    refresh = [
        line for each in change.sessions for line in policy.refresh_commands(each, site.version)
    ]
    if refresh:
        log.info("Afterwards, refresh: %s", "; ".join(refresh))
    data = {
        "router": router,
        "platform": platform,
        "commands": change.commands,
        "backout": change.inverse,
        "refresh": refresh,
        "notes": change.notes,
    }
    lines = change.inverse if backout else change.commands
    emit(data, policy.candidate(lines).rstrip("\n"), as_json=as_json)

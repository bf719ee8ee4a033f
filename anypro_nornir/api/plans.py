"""A plan or a setting as routers would take it. None of these changes a router."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import yaml

from anypro_nornir.api.families import AnyFamily, one_family
from anypro_nornir.api.inputs import (
    AnyPath,
    AnyPlan,
    AnySetting,
    AnySite,
    as_path,
    as_plan,
    as_setting,
)
from anypro_nornir.api.result import Result, View
from anypro_nornir.backends import Backends
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.values import Prefix
from anypro_nornir.formats.atomic import write_atomically

if TYPE_CHECKING:
    from nornir.core import Nornir


@dataclass(frozen=True)
class Exported(Result):
    """A plan for a configuration generator.

    Attributes:
        routers: Each router's variables, or its configuration text.
        files: What was written.
    """

    routers: dict[str, Any]
    files: tuple[Path, ...]


@dataclass(frozen=True)
class Rendered(Result):
    """One router's lines for a setting.

    Attributes:
        backout: The lines that undo `commands`.
        refresh: What to run afterwards, so that the neighbors hear of the change.
    """

    commands: tuple[str, ...]
    backout: tuple[str, ...]
    refresh: tuple[str, ...]
    notes: tuple[str, ...]


def export(
    nr: "Nornir | None",
    site: AnySite,
    plan: AnyPlan,
    *,
    format: Literal["vars", "config"] = "vars",
    router: str | None = None,
    out: AnyPath | None = None,
    as_json: bool = False,
    family: AnyFamily = None,
) -> Exported:
    """Give a plan as per-router variables, or as configuration.

    Args:
        nr: Your Nornir object, or `None` for the site file's back ends.
        site: From `load_site`, or its file.
        plan: From `load_plan` or `tune`, or its file.
        format: `vars` contacts nothing; `config` reads the routers.
        router: Only this router.
        out: A folder, for a file for each router. Variables are merged into what is there.
        as_json: Write those files as JSON.
    """
    from anypro_nornir.live.export import (
        chosen_routers,
        configuration_file,
        export_configuration,
        export_variables,
        variable_files,
    )

    if format not in ("vars", "config"):
        raise InputError(f"the format is `vars` or `config`, not {format!r}")
    site = one_family(site, family, plan=as_plan(plan, None))
    make = export_variables if format == "vars" else export_configuration
    with Backends(site, nr=nr) as backends:
        data: dict[str, Any] = make(
            backends,
            as_plan(plan, None),
            chosen_routers(site, router),
        )

    def spell(value: object) -> str:
        if as_json:
            return json.dumps(value, indent=2)
        return value if isinstance(value, str) else yaml.safe_dump(value, sort_keys=False).rstrip()

    files: dict[Path, bytes] = {}
    if folder := as_path(out):
        for name, value in data.items():
            if format == "vars":
                files |= variable_files(site, folder, name, value, as_json=as_json)
            else:
                files |= configuration_file(folder, name, spell(value), as_json=as_json)
        folder.mkdir(parents=True, exist_ok=True)
    for path, content in files.items():  # Only now, so that one refusal leaves all as it was.
        write_atomically(path, content)
    shown = data[router] if router else data
    if router or format == "vars":
        text = spell(shown)
    else:
        text = "\n\n".join(f"# {name}\n{lines}" for name, lines in data.items())
    return Exported(dict(data), tuple(files), _view=View(text, shown))


def render(
    site: AnySite,
    setting: AnySetting,
    *,
    router: str,
    platform: str,
    config: AnyPath,
    prefix: str | Prefix = "",
    backout: bool = False,
    family: AnyFamily = None,
) -> Rendered:
    """One router's configuration lines for a setting, hook included. It contacts nothing.

    Args:
        site: From `load_site`, or its file.
        setting: The counts; an ingress left out has 0.
        router: A router of the site file.
        platform: Such as `ios`, `junos`, `frr` or `bird`.
        config: The router's saved running configuration.
        prefix: `test`, `live` or one of the site's prefixes; by default the test ones.
        backout: Make `text()` the lines that undo the change.
    """
    from anypro_nornir.platforms import load_platform, read_policy
    from anypro_nornir.platforms.policy.offline import plan_offline

    site = one_family(site, family, prefix=prefix)
    counts, prefixes = as_setting(setting, site), site.select_prefixes(prefix)
    saved = load_platform(platform).read_saved(Path(config))
    here = {s: each for each in site.transits for s in each.sessions if s.router == router}
    policy = read_policy(platform, saved, asn=site.asn, templates=site.templates, ingresses=here)
    change = plan_offline(policy, site, router, counts, prefixes)
    refresh = tuple(
        line for each in change.sessions for line in policy.refresh_commands(each, site.version)
    )
    data = {
        "router": router,
        "platform": platform,
        "commands": change.commands,
        "backout": change.inverse,
        "refresh": refresh,
        "notes": change.notes,
    }
    # As plain text, a line that holds a password stays masked.
    lines = [str(line) for line in (change.inverse if backout else change.commands)]
    text = policy.candidate(lines).rstrip("\n")
    return Rendered(change.commands, change.inverse, refresh, change.notes, _view=View(text, data))

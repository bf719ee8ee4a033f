"""The site file: drafting one, and checking it."""

import os
from contextlib import nullcontext
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from anypro_nornir.api.families import each_family
from anypro_nornir.api.inputs import AnyPath, AnySite, Names, as_names, as_path
from anypro_nornir.api.result import Result, View
from anypro_nornir.backends import USUAL_CONFIGS, Backends
from anypro_nornir.core.backends import Finding
from anypro_nornir.core.errors import InputError, Unfinished
from anypro_nornir.formats.action_draft import ActionDraft
from anypro_nornir.formats.atomic import write_atomically
from anypro_nornir.formats.schema import site_schema
from anypro_nornir.live.check import check_offline, check_online
from anypro_nornir.live.needs import COMMANDS, Needs
from anypro_nornir.report.site_summary import lacks_text, site_summary_data, site_summary_text

if TYPE_CHECKING:
    from nornir.core import Nornir


@dataclass(frozen=True)
class Discovered(Result):
    """A draft of a site file, which `text()` gives as YAML.

    Attributes:
        left_out: Sessions and routers that are not in it, each with the reason.
        failures: Routers that could not be read.
    """

    left_out: tuple[str, ...]
    failures: tuple[str, ...]
    _failure = Unfinished.exit_code

    @property
    def ok(self) -> bool:
        """Whether every router was read."""
        return not self.failures


@dataclass(frozen=True)
class Checked(Result):
    """What `check` found: an error would fail later, and a warning may mislead."""

    findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        """Whether there is no error."""
        return all(each.severity != "error" for each in self.findings)


def discover(
    nr: "Nornir | None",
    config: AnyPath | None = None,
    *,
    test: Names = "",
    live: Names = "",
    ipv6: bool = False,
    logs: str = "",
    out: AnyPath | None = None,
) -> Discovered:
    """Draft a site file, grouping eBGP sessions by PoP and transit. No router changes.

    Args:
        nr: Your Nornir object, or `None` to open `config`.
        config: The Nornir configuration that the draft names; by default `config.yaml`, or
            `inventory/config.yaml`.
        test: The test prefixes.
        live: The live prefixes.
        ipv6: Without prefixes, look at IPv6.
        logs: The path of the logs on each PoP's hosts; or, with `{pop}` in it, here.
        out: Write the draft to this new file.
    """
    from anypro_nornir.routers.discovery import draft_site, parse_prefixes
    from anypro_nornir.routers.inventory import open_nornir

    config = as_path(config) or next(filter(Path.is_file, USUAL_CONFIGS), USUAL_CONFIGS[0])
    tests, lives = parse_prefixes(as_names(test), as_names(live))
    if (out := as_path(out)) and out.exists():
        raise InputError(f"{out}: it exists, and a draft never replaces a file; name another")
    # Where printed text will be saved is unknown, so only a full path is sure to work.
    named = os.path.relpath(config.resolve(), out.resolve().parent) if out else config.resolve()
    version = next((each.version for each in (*tests, *lives)), 6 if ipv6 else 4)
    with open_nornir(config) if nr is None else nullcontext(nr) as inventory:
        draft = draft_site(
            inventory, str(named), test=tests, live=lives, version=version, logs=logs
        )
    if out:
        write_atomically(out, f"{draft.text()}\n")
    view = View(draft.text(), draft.data)
    return Discovered(tuple(draft.left_out), tuple(draft.failures), _view=view)


def check(nr: "Nornir | None", site: AnySite, *, online: bool = False) -> Checked:
    """Read the site and its clients; if `online`, ask the routers and probe hosts too."""
    summaries, findings = [], []
    for each in each_family(site):
        with Backends(each, nr=nr) as backends:
            needs = Needs(backends)
            findings += check_offline(backends, needs) + (check_online(backends) if online else [])
            summary = site_summary_data(each, backends.clients if each.clients else None)
            summaries.append(
                summary | {"lacks": {name: needs.lacked_by(name) for name in COMMANDS}}
            )
    findings = list(dict.fromkeys(findings))
    lines = [f"{site_summary_text(each)}\n\n{lacks_text(each['lacks'])}" for each in summaries]
    if (first := each_family(site)[0]).measure.logs and not (first.places or first.clients):
        lines.append(
            "`survey` says who is far from their PoP only with --mmdb, --geofeed or `places`"
        )
    lines += [f"{each.severity}: {each.place}: {each.message}" for each in findings]
    text, data = "\n".join(lines), summaries[0] | {"findings": [*map(asdict, findings)]}
    data |= {"ipv6": summaries[1]} if summaries[1:] else {}
    return Checked(tuple(findings), _view=View(text, data))


def draft_actions(site: AnySite) -> Result:
    """Draft the site file's `transits` block from the catalogue of published action communities.

    `text()` gives it as YAML, with each source in a comment. Nothing is sent until you have put
    it in the site file.
    """
    draft = ActionDraft(each_family(site)[0])
    return Result(_view=View(draft.text(), draft.data()))


def schema() -> Result:
    """The site file's JSON Schema."""
    return Result(_view=View(data=site_schema()))

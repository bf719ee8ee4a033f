"""The other services at a PoP. Each has a site file, and a drain of one leaves them there."""

import logging
import shlex
from collections.abc import Collection

from anypro_nornir.core.site import Site
from anypro_nornir.formats.site import load_site
from anypro_nornir.formats.site_folder import site_files
from anypro_nornir.live.record import read_record
from anypro_nornir.store.journal import Journal

log = logging.getLogger(__name__)


def warn_of_other_sites(site: Site, pops: Collection[str]) -> dict[str, list[str]]:
    """Name the site files beside this one that still announce at these PoPs, by their records.

    It contacts nothing, and nothing in those files can make it fail.
    """
    found: dict[str, list[str]] = {}
    try:
        paths = site_files(site.folder)
    except OSError:
        return found
    for path in paths:
        try:
            other = load_site(path)
            if {*other.prefixes.live} <= {*site.prefixes.live}:
                continue
            if at := _announcing_at(other, {pop.lower() for pop in pops}):
                found[str(path)] = at
                log.warning(
                    "%s still attracts traffic to %s, for its own prefixes (%s); to drain every "
                    "site file there, run: anypro drain %s --commit",
                    path,
                    ", ".join(at),
                    ", ".join(str(p) for p in other.prefixes.live if p not in site.prefixes.live),
                    shlex.join([str(site.folder), ",".join(at)]),
                )
        except Exception as error:
            log.warning("%s may still attract traffic, and cannot be read: %s", path, error)
    return found


def _announcing_at(site: Site, pops: Collection[str]) -> list[str]:
    record = read_record(site, Journal(site.state))
    return sorted(
        {
            each.pop
            for each in site.transits
            if each.pop.lower() in pops and each.name not in record.drained
            if any(setting.get(each.name, 0) is not None for setting in record.settings.values())
        }
    )

"""Which address family a call is about, where a site file has both."""

from contextlib import suppress
from ipaddress import ip_network
from pathlib import Path

from anypro_nornir.api.inputs import AnyPath, AnySite, as_site
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix

AnyFamily = int | str | None


def each_family(site: AnySite, family: AnyFamily = None, plan: Plan | None = None) -> list[Site]:
    """The site as it is for each family: for the one named, or the plan's own, or else for all."""
    site = as_site(site)
    own = _family_of_plan(site, plan) if plan and len(site.families) > 1 else None
    if family is None:
        return [site.of_family(each) for each in ([own] if own else site.families)]
    if str(family) not in map(str, site.families):
        raise InputError(f"--family {family}: the site file has no live IPv{family} prefix")
    if own not in (None, int(family)):
        raise InputError(f"--family {family}: the plan was made for IPv{own}")
    return [site.of_family(int(family))]


def one_family(
    site: AnySite,
    family: AnyFamily = None,
    *,
    plan: Plan | None = None,
    run: AnyPath | None = None,
    prefix: str | Prefix = "",
) -> Site:
    """The site for the family that is named, or that a plan, a run or a prefix belongs to."""
    site = as_site(site)
    if family is None and len(site.families) > 1:
        with suppress(ValueError):
            family = ip_network(prefix).version
        family = family or (_family_of_run(Path(run)) if run else None)
    only, *others = each_family(site, family, plan)
    if others:
        raise InputError("the site file has both IPv4 and IPv6; choose with --family 4 or 6")
    return only


def _family_of_plan(site: Site, plan: Plan) -> int | None:
    """`None` for a plan that a person wrote, which suits either."""
    if plan.site_digest is None:
        return None
    for family in site.families:
        if plan.site_digest == site.of_family(family).digest:
            return family
    if (stated := plan.evidence.get("family")) in site.families:
        return int(stated)
    return _family_of_run(plan.source.parent) if plan.source else None


def _family_of_run(folder: Path) -> int | None:
    from anypro_nornir.store.run import Run, is_run

    return ip_network(Run(folder).manifest.network.live[0]).version if is_run(folder) else None

"""`anypro measure`."""

import sys

from anypro_nornir.cli import options


def command(
    site_file: options.SiteFile,
    prefix: options.PrefixChoice = "test",
    as_json: options.Json = False,
) -> None:
    """Print one catchment, as it is now."""
    from anypro_nornir.backends import Backends
    from anypro_nornir.core.errors import InputError
    from anypro_nornir.formats.catchment import write_catchment
    from anypro_nornir.formats.site import load_site
    from anypro_nornir.report.catchment import catchment_data

    site = load_site(site_file)
    chosen = site.select_prefixes(prefix)[0]
    with Backends(site) as backends:
        if not backends.measurer().can_measure(chosen):
            raise InputError(f"{site_file}: `measure` is not set up for {chosen}")
        catchment = backends.measure(chosen)
    if as_json:
        data = {"prefix": str(chosen), **catchment_data(site, backends.clients, catchment)}
        options.emit(data, "", as_json=True)
    else:
        write_catchment(sys.stdout.buffer, site, backends.clients, catchment)
        sys.stdout.flush()

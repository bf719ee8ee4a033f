"""`anypro status`."""

from anypro_nornir.cli import options


def command(site_file: options.SiteFile, as_json: options.Json = False) -> None:
    """Show what is in force."""
    from anypro_nornir.backends import Backends
    from anypro_nornir.formats.site import load_site
    from anypro_nornir.report.status import read_status, status_text

    with Backends(load_site(site_file)) as backends:
        status = read_status(backends)
    options.emit(status, status_text(status), as_json=as_json)

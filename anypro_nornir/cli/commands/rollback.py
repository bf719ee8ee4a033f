"""`anypro rollback`."""

from anypro_nornir.cli import options


def command(
    site_file: options.SiteFile,
    ticket: options.Ticket = "",
    commit: options.Commit = False,
    as_json: options.Json = False,
) -> None:
    """Undo the last apply that changed something."""
    from anypro_nornir.cli.showing import changing, show_change
    from anypro_nornir.formats.site import load_site
    from anypro_nornir.live.drain import rollback

    with changing(load_site(site_file)) as backends:
        change = rollback(backends, commit=commit, ticket=ticket)
        show_change(backends.site, change.proposal, committed=commit, as_json=as_json)

"""`anypro undrain`."""

from anypro_nornir.cli import options


def command(
    site_file: options.SiteFile,
    what: options.What,
    outside_window: options.OutsideWindow = False,
    ticket: options.Ticket = "",
    commit: options.Commit = False,
    as_json: options.Json = False,
) -> None:
    """Bring a drained PoP or ingress back."""
    from anypro_nornir.cli.showing import changing, show_change
    from anypro_nornir.formats.site import load_site
    from anypro_nornir.live.drain import undrain
    from anypro_nornir.store.open_run import split_names

    with changing(load_site(site_file)) as backends:
        change = undrain(
            backends, split_names(what), commit=commit, ticket=ticket, outside_window=outside_window
        )
        show_change(backends.site, change.proposal, committed=commit, as_json=as_json)

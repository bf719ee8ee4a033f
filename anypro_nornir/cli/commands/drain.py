"""`anypro drain`."""

import logging

from anypro_nornir.cli import options
from anypro_nornir.core.errors import AnyProError

log = logging.getLogger(__name__)


def command(
    site_file: options.SiteFile,
    what: options.What,
    run: options.ModelRun = None,
    ticket: options.Ticket = "",
    commit: options.Commit = False,
    as_json: options.Json = False,
) -> None:
    """Take a PoP or ingress out, and keep it out until `undrain`."""
    from anypro_nornir.cli.showing import changing, show_change
    from anypro_nornir.formats.site import load_site
    from anypro_nornir.live.drain import drain
    from anypro_nornir.live.forecast import expected_traffic, peers_left
    from anypro_nornir.store.open_run import split_names

    site, traffic = load_site(site_file), None
    with changing(site) as backends:
        change = drain(backends, split_names(what), commit=commit, ticket=ticket)
        try:  # Afterwards, because a forecast must never hold a drain up.
            traffic = expected_traffic(backends, change, run)
        except AnyProError as error:
            log.warning("no forecast of load: %s", error)
        peers = peers_left(site, change.drained, traffic)
        show_change(
            site,
            change.proposal,
            committed=commit,
            as_json=as_json,
            traffic=traffic,
            extra={"peers": peers},
        )
        if change.changed and traffic is None:
            log.warning("where the load goes is unknown without a run; see --run")
        for name, share in peers.items():
            amount = "traffic" if share is None else f"{share:.1%} of the traffic"
            log.warning("%s still attracts %s: peers are never changed", name, amount)

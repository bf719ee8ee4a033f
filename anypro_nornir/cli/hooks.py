"""What `hook` and `unhook` share: all but the verb."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from anypro_nornir.cli import options


def hook_command(action: Literal["hook", "unhook"], summary: str) -> Callable[..., None]:
    """The command for one of the two."""

    def command(
        site_file: options.SiteFile,
        outside_window: options.OutsideWindow = False,
        ticket: options.Ticket = "",
        commit: options.Commit = False,
        as_json: options.Json = False,
    ) -> None:
        from anypro_nornir.cli.showing import changing, show_change
        from anypro_nornir.formats.site import load_site
        from anypro_nornir.live.hook import change_hooks

        with changing(load_site(site_file)) as backends:
            proposals = change_hooks(
                backends, action, commit=commit, ticket=ticket, outside_window=outside_window
            )
            whole = replace(
                proposals[0], routers=tuple(each for part in proposals for each in part.routers)
            )
            show_change(backends.site, whole, committed=commit, as_json=as_json)

    command.__doc__ = summary
    return command

"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
PlanFile = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan file.")]
What = Annotated[str, typer.Argument(metavar="WHAT", help="PoPs or ingresses, with commas.")]
RunFolder = Annotated[Path, typer.Option("--run", metavar="DIR", help="The run folder.")]
SettingText = Annotated[
    str, typer.Option("--setting", metavar="SETTING", help="Such as fra-1299=3,sin-7473=off.")
]
PrefixChoice = Annotated[
    str, typer.Option("--prefix", metavar="P", help="test (the default), live or a prefix.")
]
Since = Annotated[
    str, typer.Option("--since", metavar="T", help="With logs: from this time, or this long ago.")
]
Until = Annotated[str, typer.Option("--until", metavar="T", help="With logs: up to this time.")]
Databases = Annotated[
    list[Path] | None,
    typer.Option("--mmdb", metavar="FILE", help="A MaxMind-format database; repeatable."),
]
Geofeeds = Annotated[
    list[Path] | None,
    typer.Option("--geofeed", metavar="FILE", help="An RFC 8805 geofeed; repeatable."),
]
Commit = Annotated[bool, typer.Option("--commit", help="Change routers; else it is a dry run.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Seed = Annotated[int, typer.Option("--seed", metavar="K", min=0, help="Seeds random choices.")]
Ticket = Annotated[
    str, typer.Option("--ticket", metavar="TEXT", help="A change ticket, for the history.")
]
OnlyPops = Annotated[
    str, typer.Option("--pops", metavar="POP,...", help="Change only these PoPs or ingresses.")
]
OnlyClients = Annotated[
    str,
    typer.Option(
        "--clients", metavar="WHO,...", help="Optimize for these countries, ASes, prefixes."
    ),
]
OutsideWindow = Annotated[
    bool, typer.Option("--outside-window", help="Ignore the change windows; it is recorded.")
]
IgnoreLimits = Annotated[
    bool, typer.Option("--ignore-limits", help="Go on, though the site's limits are broken.")
]
ModelRun = Annotated[
    Path | None,
    typer.Option("--run", metavar="DIR", help="The run to predict from; found if left out."),
]
AllowWithdraw = Annotated[
    bool, typer.Option("--allow-withdraw", help="Let the plan withdraw ingresses.")
]
FamilyChoice = Annotated[
    Literal["4", "6"] | None,
    typer.Option(
        "--family", metavar="4|6", help="The address family, where the site file has both."
    ),
]

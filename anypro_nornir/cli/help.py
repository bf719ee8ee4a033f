"""What `--help` adds to the commands' own texts: their order by job, and examples."""

from typing import Any

from typer.core import TyperGroup

JOBS = {
    "Try it out": ("demo", "lab", "evaluate"),
    "Set up": ("discover", "check", "actions", "hitlist", "hook", "unhook", "schema"),
    "See where clients land": ("survey", "measure", "import", "explain", "compare"),
    "Find a better announcement": ("tune", "solve", "predict", "validate", "playbook"),
    "Review a plan": ("report", "diff", "export", "render"),
    "Change the live prefix": ("apply", "set"),
    "In an emergency": ("drain", "undrain", "rollback"),
    "Keep watch": ("status", "verify", "history"),
}

# What follows `anypro NAME`.
EXAMPLES = {
    "actions": ["anypro.yaml > transits.yaml"],
    "apply": ["anypro.yaml run/plan.yaml", "anypro.yaml run/plan.yaml --ticket CHG-42 --commit"],
    "check": ["anypro.yaml --online"],
    "compare": ["anypro.yaml runs/march runs/april"],
    "demo": ["--run anypro-demo"],
    "diff": ["anypro.yaml run/plan.yaml", "anypro.yaml run/plan.yaml --markdown --out agreed.yaml"],
    "discover": ["config.yaml --live 203.0.113.0/24 --test 198.51.100.0/24 --out anypro.yaml"],
    "drain": ["anypro.yaml fra", "anypro.yaml fra --commit"],
    "evaluate": ["--quick"],
    "explain": ["anypro.yaml --run run AS64496", "anypro.yaml --run run VN"],
    "export": ["anypro.yaml run/plan.yaml --out host_vars"],
    "history": ["anypro.yaml"],
    "hitlist build": ["access.log.gz customers.txt -o clients.csv"],
    "hitlist locate": ["clients.csv --mmdb GeoLite2-City.mmdb -o placed.csv"],
    "hitlist sample": ["clients.csv --size 200000 -o fewer.csv"],
    "hitlist stable": ["anypro.yaml --run week -o stable.csv"],
    "hitlist weigh": ["clients.csv traffic.csv -o weighed.csv"],
    "hook": ["anypro.yaml", "anypro.yaml --commit"],
    "import": ["anypro.yaml catchment.csv --run run --setting fra-1299=3"],
    "lab clients": ["lab --prefix test"],
    "lab down": ["lab"],
    "lab exec": ["lab fra1 -- vtysh -c 'show bgp summary'"],
    "lab routes": ["lab --prefix test"],
    "lab up": ["lab"],
    "measure": ["anypro.yaml --prefix live --since 1h > catchment.csv"],
    "playbook": ["anypro.yaml --run run", "anypro.yaml --run run --budget 12 --commit"],
    "predict": ["anypro.yaml --run run --setting fra-1299=3 --json"],
    "render": [
        "anypro.yaml --setting fra-1299=2 --router edge1-fra --platform frr --config edge1.cfg"
    ],
    "report": ["anypro.yaml --run run"],
    "rollback": ["anypro.yaml --commit"],
    "schema": ["> site.schema.json"],
    "set": ["anypro.yaml fra-1299=2", "anypro.yaml fra-1299=2 --commit"],
    "solve": ["anypro.yaml --run run", "anypro.yaml --run run --shed fra=30 --out shed.yaml"],
    "status": ["anypro.yaml"],
    "survey": ["anypro.yaml --run survey --mmdb GeoLite2-City.mmdb"],
    "tune": ["anypro.yaml --run run", "anypro.yaml --run run --budget 12 --commit"],
    "undrain": ["anypro.yaml fra --commit"],
    "unhook": ["anypro.yaml --commit"],
    "validate": ["anypro.yaml --run run --commit"],
    "verify": ["anypro.yaml --metrics anypro.prom"],
}


def examples_of(command: str) -> str:
    """A command's examples, as an epilog that is not rewrapped."""
    lines = [f"  anypro {command} {each}" for each in EXAMPLES[command]]
    return "\n".join(["\b", f"Example{'s' * (len(lines) > 1)}:", *lines])


class CommandListing(TyperGroup):
    """Lists its commands with the whole first paragraph of each one's text."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for job, names in ({"Commands": (*self.commands,)} if ctx.parent else JOBS).items():
            rows = [(f"{name:8}", self._summary(name)) for name in names]
            with formatter.section(job):
                formatter.write_dl(rows)

    def _summary(self, name: str) -> str:
        return (self.commands[name].help or "").partition("\n\n")[0]

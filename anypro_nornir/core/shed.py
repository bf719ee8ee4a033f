"""Taking load away from a PoP: what is asked, and what a plan does about it."""

import math
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.site import Site

_KEY = "shed"


@dataclass(frozen=True)
class Shed:
    """What a plan is to take away from a PoP or an ingress, and what it does.

    Attributes:
        asked: The share of its load that is to leave.
        out: Its transits are withdrawn, whatever that costs.
        load: Its share of all the load before the plan.
        leaves: The share of its load that leaves, less any that comes in from elsewhere.
        at_least: The same, allowing for the model's doubt.
        goes_to: The PoPs that its clients move to, as shares of what moves.
        confidence: The share of what moves whose new PoP the model expects to be right about.
        waived: The limits on losses that had to give way, by their keys in the site file.
        broken: The other limits that the plan breaks.
    """

    pop: str
    asked: float
    out: bool = False
    load: float = 0.0
    leaves: float = 0.0
    at_least: float = 0.0
    goes_to: Mapping[str, float] = field(default_factory=dict)
    confidence: float = 1.0
    waived: tuple[str, ...] = ()
    broken: tuple[str, ...] = ()

    @staticmethod
    def parse(given: str | Mapping[str, float], site: Site) -> "Shed":
        """From `fra=30` or `{"fra": 30}`, where the number is a percentage."""
        text = given if isinstance(given, str) else ",".join(f"{k}={v}" for k, v in given.items())
        name, _, percent = (part.strip() for part in text.rpartition("="))
        several = "=" in name and name not in site.landing_names
        if several or not name or not re.fullmatch(r"(\d+\.?\d*|\.\d+) ?%?", percent):
            raise InputError(f"--shed {text}: give one PoP and a percentage, such as fra=30")
        if not 0 < (share := float(percent.rstrip("% ")) / 100) <= 1:
            raise InputError(f"--shed {text}: the percentage must be above 0, and at most 100")
        site.ingresses_named([name])
        return Shed(site.present_name(name), share)

    @staticmethod
    def of(plan: Plan) -> "Shed | None":
        """What a plan says that it sheds, if it was made for that."""
        if (data := plan.evidence.get(_KEY)) is None:
            return None
        try:
            shed = Shed(**data)
            return replace(shed, waived=tuple(shed.waived), broken=tuple(shed.broken))
        except TypeError:
            place = plan.source or "the plan"
            raise InputError(f"{place}: `evidence.shed` is damaged; write the plan again") from None

    @property
    def is_enough(self) -> bool:
        """Whether what was asked for can be counted on to leave."""
        return self.out or self.at_least >= self.asked - 1e-6

    def notes(self, site: Site) -> list[str]:
        """Sentences on what falls short, and on the limits that are passed."""
        notes = []
        if not self.is_enough:
            sure = max(whole_percent(self.at_least), 0)
            notes.append(f"Only {sure}% is sure to leave, of the {100 * self.asked:g}% asked for.")
        if self.out and any(each.kind == "peer" for each in site.ingresses_named([self.pop])):
            notes.append("Its peers stay announced; `anypro drain` withdraws from them too.")
        notes += [f"It sets `limits.{key}` aside, which stood in its way." for key in self.waived]
        if self.broken:
            notes.append(f"It needs --ignore-limits, as it breaks: {'; '.join(self.broken)}.")
        return notes

    def recorded_in(self, plan: Plan) -> Plan:
        """The plan with this in its evidence."""
        return replace(plan, evidence={**plan.evidence, _KEY: asdict(self)})


def whole_percent(share: float) -> int:
    """A share as a percentage, rounded down."""
    return math.floor(100 * share + 1e-4)

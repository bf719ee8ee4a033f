"""`run.json`: what a run was measured on, and how far its campaign has come."""

from typing import Annotated, Any

from pydantic import BaseModel, PlainSerializer, PlainValidator

from anypro_nornir.core.sent import from_stored, to_stored
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site

# The newest. A run stays at format 1, which the first release reads, until it has an action.
FORMAT_VERSION = 2
StoredSetting = Annotated[Setting, PlainValidator(from_stored), PlainSerializer(to_stored)]


class IngressFacts(BaseModel):
    """What makes an ingress the same one as before."""

    pop: str
    kind: str
    transit_asn: int | None
    sessions: list[str]

    def differences(self, now: "IngressFacts") -> list[str]:
        """What has changed. Filling in a detail that was left out changes nothing."""
        return [
            f"{key} was {was} and is {current}"
            for (key, was), (_, current) in zip(self, now, strict=True)
            if was and current and was != current
        ]


class NetworkFacts(BaseModel):
    """The parts of a site file that a stored catchment depends on."""

    asn: int
    live: list[str]
    pops: list[str]
    ingresses: dict[str, IngressFacts]

    @staticmethod
    def of(site: Site) -> "NetworkFacts":
        """The facts of a site as it is now."""
        ingresses = {
            each.name: IngressFacts(
                pop=each.pop,
                kind=each.kind,
                transit_asn=each.transit_asn,
                sessions=sorted(map(str, each.sessions)),
            )
            for each in site.ingresses
        }
        live = sorted(map(str, site.prefixes.live))
        return NetworkFacts(asn=site.asn, live=live, pops=list(site.pops), ingresses=ingresses)


class Conclusion(BaseModel):
    """A campaign's plan as its file holds it, and the setting of each round then, by file name."""

    plan: dict[str, Any]
    rounds: dict[str, StoredSetting]


class RunWalk(BaseModel):
    """How far `tune --live` has come.

    Attributes:
        start: What was in force when it began.
        standing: The setting to step back to.
        barred: The steps, from one setting to another, that tripped a guard.
        entry: The id of its latest apply in the journal.
    """

    start: StoredSetting
    standing: StoredSetting
    barred: list[tuple[StoredSetting, StoredSetting]] = []
    entry: int = 0


class SurveyFacts(BaseModel):
    """When a survey was made, the times of the logs' first and last lines, and its warnings."""

    time: float
    period: tuple[float, float] | None = None
    remarks: list[str] = []


class RoutingChange(BaseModel):
    """A change in the Internet's routing, which showed when a setting was measured again.

    Attributes:
        round: The number of the first round that is known to come after it.
        moved: The share of the weight that landed elsewhere under that setting.
        moves: The largest parts of that, in words.
    """

    round: int
    moved: float
    moves: list[str]


class Manifest(BaseModel):
    """The run's one mutable file.

    Attributes:
        network: Its order of ingresses and PoPs gives the landing codes of the stored rounds.
        baseline: The live setting when the first campaign began; `None` in a run of imports.
        bases: The live prefix's bases then.
        scope: The `Scope` of the latest campaign.
        batch: The settings that were chosen for the round in progress.
        finished: The options with which a campaign last ran to its end.
        conclusion: What it found then.
        walk: `None` unless its experiments are on the live prefixes.
        twin_checked: The test prefix has been compared with the live one.
        paused: The campaign was stopped by the end of a window.
        measure_s: The longest that a measurement has taken.
        spent_s: The time spent on rounds so far, waits for windows left out.
        survey: Set if the run began as a survey.
        deaf: For each setting that had to be measured again, the PoPs that had heard nothing.
        routing_changes: Oldest first.
    """

    format_version: int = 1
    network: NetworkFacts
    clients_digest: str
    baseline: StoredSetting | None = None
    bases: dict[str, int] = {}
    scope: dict[str, Any] = {}
    batch: list[StoredSetting] = []
    finished: dict[str, Any] | None = None
    conclusion: Conclusion | None = None
    walk: RunWalk | None = None
    twin_checked: bool = False
    paused: bool = False
    measure_s: float = 0
    spent_s: float = 0
    survey: SurveyFacts | None = None
    deaf: dict[str, list[str]] = {}
    routing_changes: list[RoutingChange] = []

    @property
    def has_actions(self) -> bool:
        """Whether any setting in it has an action."""
        settings = [self.baseline or Setting({}), *self.batch]
        if walk := self.walk:
            settings += [walk.start, walk.standing, *(to for _, to in walk.barred)]
        return any(Setting(each).actions for each in settings)

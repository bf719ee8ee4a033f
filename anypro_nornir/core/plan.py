"""The setting that a run recommends, with its evidence."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from anypro_nornir.core.lengths import length_of
from anypro_nornir.core.sent import Meanings, meanings
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site

# In `evidence`, which the first release reads whatever it holds.
_SEAL, _EDITED, _MEANINGS = "figures_are_for", "edited", "communities"
# The evidence that stays true whatever the counts.
_NOT_FIGURES = ("ingresses", "reviewed", "scope", _MEANINGS)


@dataclass(frozen=True)
class Plan:
    """A plan. One that a person wrote has only its `setting`.

    Attributes:
        setting: The count of every transit ingress, where `None` withdraws, and any `actions`.
        created: When it was made, with a time zone.
        status: Whether `objective` was measured under this very setting, or predicted.
        metric: The site's `objective`: `match`, `mean_rtt` or a percentile.
        objective: The plan's value: a share from 0 to 1, or ms.
        baseline_objective: The same for `baseline`.
        baseline: The live setting when the plan was made.
        bases: The operator's own prepends that it assumes, by ingress.
        load: The share of weight that each ingress (or PoP) takes under the plan.
        baseline_load: The same under `baseline`.
        site_digest: `Site.digest` of the site that it was made for.
        clients_digest: Likewise for the clients.
        evidence: Plain data on how it was found: strategy, settings tried, noise, bound.
        source: The file that it was read from; not stored.
    """

    setting: Setting
    created: datetime | None = None
    status: Literal["measured", "predicted"] | None = None
    metric: str | None = None
    objective: float | None = None
    baseline_objective: float | None = None
    baseline: Setting | None = None
    bases: Mapping[str, int] | None = None
    load: Mapping[str, float] = field(default_factory=dict)
    baseline_load: Mapping[str, float] = field(default_factory=dict)
    site_digest: str | None = None
    clients_digest: str | None = None
    evidence: Mapping[str, Any] = field(default_factory=dict)
    source: Path | None = field(default=None, compare=False)

    @property
    def is_undo(self) -> bool:
        """Whether it says that `apply` wrote it, to undo another."""
        return self.evidence.get("undo") is True

    @property
    def warnings(self) -> list[str]:
        """What to know before applying it, such as that users get slower; most urgent first."""
        found = self.evidence.get("warnings")
        return list(map(str, found)) if isinstance(found, list) else []

    @property
    def is_sealed(self) -> bool:
        """Whether it records the path lengths that its figures are for."""
        return _SEAL in self.evidence

    @property
    def is_edited(self) -> bool:
        """Whether it lost its figures, because somebody changed its counts or actions."""
        return bool(self.evidence.get(_EDITED))

    @property
    def has_actions(self) -> bool:
        """Whether its setting or its baseline has an action."""
        return bool(self.setting.actions or (self.baseline and self.baseline.actions))

    @property
    def communities(self) -> Meanings:
        """What its actions sent when it was made, by ingress and name. A person's does not say."""
        found: Meanings = self.evidence.get(_MEANINGS, {})
        return found

    def with_communities(self, site: Site) -> "Plan":
        """The plan with a record of what its actions send today."""
        evidence = {key: value for key, value in self.evidence.items() if key != _MEANINGS}
        known = meanings(site, self.setting, self.baseline)
        return replace(self, evidence=evidence | ({_MEANINGS: known} if known else {}))

    def sealed(self) -> "Plan":
        """The plan with a record of what its figures are for, by which an edit will show."""
        seal = ",".join(f"{name}={length}" for name, length in self._lengths().items())
        return replace(self, evidence={**self.evidence, _SEAL: seal})

    def unless_edited(self) -> "Plan":
        """The plan; without its figures, if its setting or bases are not the sealed ones."""
        if not self.is_sealed:
            return self
        parts = (part.rpartition("=") for part in str(self.evidence[_SEAL]).split(","))
        sealed = {name: length for name, _, length in parts}
        edited = any(sealed.get(name, now) != now for name, now in self._lengths().items())
        return self.as_edited() if edited else self

    def as_edited(self) -> "Plan":
        """The plan as one that a person wrote. What it says of the baseline stays."""
        evidence = {key: self.evidence[key] for key in _NOT_FIGURES if key in self.evidence}
        evidence[_EDITED] = True
        return replace(self, status=None, objective=None, load={}, evidence=evidence)

    def unreviewed(self) -> "Plan":
        """The plan without the commands that `diff --out` adds."""
        kept = {key: value for key, value in self.evidence.items() if key != "reviewed"}
        return replace(self, evidence=kept)

    def _lengths(self) -> dict[str, str]:
        bases = {name.lower(): base for name, base in (self.bases or {}).items()}
        lengths = {
            name: count if count is None else length_of(count, base=bases.get(name.lower(), 0))
            for name, count in self.setting.items()
        }
        announcements = self.setting.with_counts(lengths).announcements
        return {name.lower(): str(each) for name, each in announcements.items()}

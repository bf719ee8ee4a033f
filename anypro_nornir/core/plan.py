"""The setting that a run recommends, with its evidence."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from anypro_nornir.core.setting import Setting


@dataclass(frozen=True)
class Plan:
    """A plan. One that a person wrote has only its `setting`.

    Attributes:
        setting: The count of every transit ingress; `None` withdraws.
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

"""Measure, solve and safely apply AS-path prepends for an anycast network.

The names here, in `anypro_nornir.tasks` and in `anypro_nornir.extending` are the public
interface. All else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from anypro_nornir.api.campaign import Campaign, Validation, tune, validate
    from anypro_nornir.api.catchments import (
        ImportedCatchment,
        Measurement,
        import_catchment,
        measure,
    )
    from anypro_nornir.api.change import Change
    from anypro_nornir.api.diff import Diff, diff
    from anypro_nornir.api.folders import (
        PerSite,
        drain_sites,
        status_sites,
        undrain_sites,
        verify_sites,
    )
    from anypro_nornir.api.live import apply_plan, drain, hook, rollback, set_live, undrain, unhook
    from anypro_nornir.api.plans import Exported, Rendered, export, render
    from anypro_nornir.api.playbook import WrittenPlaybook, playbook
    from anypro_nornir.api.result import Result
    from anypro_nornir.api.runs import (
        Compared,
        Explained,
        Predicted,
        Solved,
        WrittenReport,
        compare,
        explain,
        predict,
        solve,
        write_report,
    )
    from anypro_nornir.api.sites import Checked, Discovered, check, discover, draft_actions
    from anypro_nornir.api.status import History, Status, Verified, history, status, verify
    from anypro_nornir.api.survey import Surveyed, survey
    from anypro_nornir.core.errors import (
        AnyProError,
        CheckFailed,
        InputError,
        Unfinished,
        UnknownState,
    )
    from anypro_nornir.core.plan import Plan
    from anypro_nornir.core.progress import Progress
    from anypro_nornir.core.setting import Announcement, Setting
    from anypro_nornir.core.site import Site
    from anypro_nornir.formats.plan import load_plan
    from anypro_nornir.formats.site import load_site

__all__ = [
    "Announcement",
    "AnyProError",
    "Campaign",
    "Change",
    "CheckFailed",
    "Checked",
    "Compared",
    "Diff",
    "Discovered",
    "Explained",
    "Exported",
    "History",
    "ImportedCatchment",
    "InputError",
    "Measurement",
    "PerSite",
    "Plan",
    "Predicted",
    "Progress",
    "Rendered",
    "Result",
    "Setting",
    "Site",
    "Solved",
    "Status",
    "Surveyed",
    "Unfinished",
    "UnknownState",
    "Validation",
    "Verified",
    "WrittenPlaybook",
    "WrittenReport",
    "apply_plan",
    "check",
    "compare",
    "diff",
    "discover",
    "draft_actions",
    "drain",
    "drain_sites",
    "explain",
    "export",
    "history",
    "hook",
    "import_catchment",
    "load_plan",
    "load_site",
    "measure",
    "playbook",
    "predict",
    "render",
    "rollback",
    "set_live",
    "solve",
    "status",
    "status_sites",
    "survey",
    "tune",
    "undrain",
    "undrain_sites",
    "unhook",
    "validate",
    "verify",
    "verify_sites",
    "write_report",
]

# A name's module is imported on first use, so that `anypro --help` and a drain load little.
_HOMES = {
    "api.campaign": "Campaign Validation tune validate",
    "api.catchments": "ImportedCatchment Measurement import_catchment measure",
    "api.change": "Change",
    "api.diff": "Diff diff",
    "api.folders": "PerSite drain_sites status_sites undrain_sites verify_sites",
    "api.live": "apply_plan drain hook rollback set_live undrain unhook",
    "api.status": "History Status Verified history status verify",
    "api.plans": "Exported Rendered export render",
    "api.playbook": "WrittenPlaybook playbook",
    "api.result": "Result",
    "api.runs": "Compared Explained Predicted Solved WrittenReport compare explain predict solve "
    "write_report",
    "api.sites": "Checked Discovered check discover draft_actions",
    "api.survey": "Surveyed survey",
    "core.errors": "AnyProError CheckFailed InputError Unfinished UnknownState",
    "core.plan": "Plan",
    "core.setting": "Announcement Setting",
    "core.progress": "Progress",
    "core.site": "Site",
    "formats.plan": "load_plan",
    "formats.site": "load_site",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

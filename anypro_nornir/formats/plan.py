"""Reads and writes plans."""

import textwrap
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, TypeAdapter

from anypro_nornir.core.actions import Community
from anypro_nornir.core.errors import InputError, nearest_hint
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Name, parse_count
from anypro_nornir.formats.atomic import write_atomically
from anypro_nornir.formats.names import as_spelled
from anypro_nornir.formats.validation import require_known_format, respell, validate
from anypro_nornir.formats.yaml_file import Document, dump_yaml, plain, read_yaml

# The newest. A plan with no action is written as format 1, which the first release reads.
FORMAT_VERSION = 2
_COMMENT_WIDTH = 98


def _count_or_off(value: object) -> int | None:
    return None if value is None or str(value).lower() == "off" else parse_count(value)


_Prepends = dict[Name, Annotated[int | None, PlainValidator(_count_or_off)]]
_Digest = Annotated[str, BeforeValidator(str)]
_Actions = Annotated[dict[Name, Name | None], BeforeValidator(lambda given: given or {})]
_MEANINGS = TypeAdapter(dict[Name, dict[Name, list[Community]]])


class _PlanDocument(BaseModel):
    """The keys of a plan file, in the order that they are written."""

    model_config = ConfigDict(extra="forbid")

    version: int = 1
    created: datetime | None = None
    status: Literal["measured", "predicted"] | None = None
    metric: str | None = None
    objective: float | None = None
    baseline_objective: float | None = None
    prepends: _Prepends = Field(min_length=1)
    actions: _Actions = {}
    baseline: _Prepends | None = None
    baseline_actions: _Actions = {}
    bases: dict[Name, Annotated[int, Field(ge=0)]] | None = None
    load: dict[Name, float] = {}
    baseline_load: dict[Name, float] = {}
    site_digest: _Digest | None = None
    clients_digest: _Digest | None = None
    evidence: dict[str, Any] = {}


def load_plan(path: Path | str, site: Site | None = None) -> Plan:
    """Read a plan. A file with only `prepends:` is one. An edit costs it its figures.

    Beside `prepends:`, `actions:` may name one of the site file's actions for any ingress.

    Args:
        path: The plan file.
        site: If given, the plan must give each of its transit ingresses a count that it allows.
            An undo plan, or one made before the ingresses changed, is checked when it is used.

    Raises:
        InputError: With the file, the line and the cause.
    """
    document = read_yaml(path)
    plan = replace(_plan(document), source=Path(path))
    if site is None or plan.is_undo or plan.site_digest not in (None, site.digest):
        return plan
    return replace(plan, setting=_fitted(plan, site, document))


def save_plan(plan: Plan, path: Path | str) -> None:
    """Write a plan, replacing the file in one step."""
    write_atomically(path, plan_yaml(plan))


def plan_yaml(plan: Plan) -> str:
    """A plan's file. Its warnings come first, as comments."""
    lines = [
        line
        for warning in plan.warnings
        for line in textwrap.wrap(
            "".join(each if each.isprintable() else " " for each in warning),
            _COMMENT_WIDTH,
            break_long_words=False,
            break_on_hyphens=False,
        )
    ]
    return "".join(f"# {line}\n" for line in lines) + dump_yaml(plan_data(plan))


def plan_data(plan: Plan) -> dict[str, Any]:
    """What the plan's file holds, as plain data that JSON can carry too."""
    values = {
        **vars(plan),
        "version": FORMAT_VERSION if plan.has_actions else 1,
        "prepends": plan.setting,
        "actions": plan.setting.actions,
        "baseline_actions": plan.baseline.actions if plan.baseline else {},
    }
    return {
        key: plain(values[key])
        for key, field in _PlanDocument.model_fields.items()
        if key == "version" or values[key] != field.default
    }


def plan_from_data(data: Mapping[str, Any]) -> Plan:
    """The inverse of `plan_data`."""
    return _from_file(_PlanDocument.model_validate(data))


def _plan(document: Document) -> Plan:
    require_known_format(document, "version", "plan", FORMAT_VERSION)
    document.data = respell(_PlanDocument, document)
    file = validate(_PlanDocument, document)
    for name in file.prepends:
        # YAML reads a forgotten count as null, which would take the ingress off the Internet.
        if ("prepends", name) in document.blanks:
            message = f"{name} has no count; write one, or `null` to withdraw it"
            raise document.error(["prepends", name], message)
    _check_actions(document, "actions", file.actions, "prepends", file.prepends)
    _check_actions(document, "baseline_actions", file.baseline_actions, "baseline", file.baseline)
    if "communities" in file.evidence:
        try:
            file.evidence["communities"] = _MEANINGS.validate_python(file.evidence["communities"])
        except ValueError:
            message = "`communities` is damaged; restore it, or remove all of `evidence`"
            raise document.error(["evidence", "communities"], message) from None
    return _from_file(file)


def _check_actions(
    document: Document,
    key: str,
    actions: Mapping[str, str | None],
    counts_key: str,
    counts: Mapping[str, int | None] | None,
) -> None:
    counts, seen = counts or {}, set()
    for written, action in actions.items():
        if (name := as_spelled(written, counts)) not in counts:
            fault = f"{name} has no count under `{counts_key}`{nearest_hint(name, counts)}"
        elif name in seen:
            fault = f"{name} is given twice"
        elif action and counts[name] is None:
            fault = f"{name} is withdrawn, so it cannot carry the action {action!r}"
        else:
            seen.add(name)
            continue
        raise document.error([key, written], fault)


def _setting(counts: Mapping[str, int | None], actions: Mapping[str, str | None]) -> Setting:
    named = {as_spelled(written, counts): action for written, action in actions.items()}
    return Setting({name: Announcement(count, named.get(name)) for name, count in counts.items()})


def _from_file(file: _PlanDocument) -> Plan:
    values = dict(file)
    del values["version"]
    del values["baseline_actions"]
    setting = _setting(values.pop("prepends"), values.pop("actions"))
    if file.baseline is not None:
        values["baseline"] = _setting(file.baseline, file.baseline_actions)
    if values["created"] and not values["created"].tzinfo:
        values["created"] = values["created"].replace(tzinfo=UTC)
    return Plan(setting, **values).unless_edited()


def _fitted(plan: Plan, site: Site, document: Document) -> Setting:
    names = {ingress.name for ingress in site.ingresses}
    counts: dict[str, int | None] = {}
    actions: dict[str, str] = {}
    path = ["prepends"]
    try:
        for written, count in plan.setting.items():
            path = ["prepends", written]
            if (name := site.present_name(as_spelled(written, names))) in counts:
                raise InputError(f"{name} is given twice")
            counts[name] = site.checked_count(name, count)
            if action := plan.setting.announcement(written).action:
                path = ["actions", written]
                # One whose communities are on record is recognized by them when the plan is used.
                if action not in plan.communities.get(name, {}):
                    action = as_spelled(action, site.actions_of(name))
                    site.checked(name, Announcement(count, action))
                actions[name] = action
        path = ["prepends"]
        return _setting(site.setting(counts, complete=True), actions)
    except InputError as error:
        raise document.error(path, str(error)) from None

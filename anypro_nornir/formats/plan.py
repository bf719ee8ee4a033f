"""Reads and writes plans."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Name, parse_count
from anypro_nornir.formats.atomic import write_atomically
from anypro_nornir.formats.names import as_spelled
from anypro_nornir.formats.validation import respell, validate
from anypro_nornir.formats.yaml_file import Document, dump_yaml, plain, read_yaml

FORMAT_VERSION = 1


def _count_or_off(value: object) -> int | None:
    return None if value is None or str(value).lower() == "off" else parse_count(value)


_Prepends = dict[Name, Annotated[int | None, PlainValidator(_count_or_off)]]
_Digest = Annotated[str, BeforeValidator(str)]


class _PlanDocument(BaseModel):
    """The keys of a plan file, in the order that they are written."""

    model_config = ConfigDict(extra="forbid")

    version: int = FORMAT_VERSION
    created: datetime | None = None
    status: Literal["measured", "predicted"] | None = None
    metric: str | None = None
    objective: float | None = None
    baseline_objective: float | None = None
    prepends: _Prepends = Field(min_length=1)
    baseline: _Prepends | None = None
    bases: dict[Name, Annotated[int, Field(ge=0)]] | None = None
    load: dict[Name, float] = {}
    baseline_load: dict[Name, float] = {}
    site_digest: _Digest | None = None
    clients_digest: _Digest | None = None
    evidence: dict[str, Any] = {}


def load_plan(path: Path | str, site: Site | None = None) -> Plan:
    """Read a plan. A file with only `prepends:` is one. Edited counts cost it its figures.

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
    return replace(plan, setting=_fitted(plan.setting, site, document))


def save_plan(plan: Plan, path: Path | str) -> None:
    """Write a plan, replacing the file in one step."""
    write_atomically(path, dump_yaml(plan_data(plan)))


def plan_data(plan: Plan) -> dict[str, Any]:
    """What the plan's file holds, as plain data that JSON can carry too."""
    values = {**vars(plan), "version": FORMAT_VERSION, "prepends": plan.setting}
    return {
        key: plain(values[key])
        for key, field in _PlanDocument.model_fields.items()
        if key == "version" or values[key] != field.default
    }


def plan_from_data(data: Mapping[str, Any]) -> Plan:
    """The inverse of `plan_data`."""
    return _from_file(_PlanDocument.model_validate(data))


def _plan(document: Document) -> Plan:
    # Before anything else, since a newer format may have keys that are unknown here.
    version = document.data.get("version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise document.error(
            ["version"],
            f"the plan has format version {version}, and this anypro reads up to "
            f"{FORMAT_VERSION}; upgrade anypro-nornir",
        )
    document.data = respell(_PlanDocument, document)
    plan = _from_file(validate(_PlanDocument, document))
    for name in plan.setting:
        # YAML reads a forgotten count as null, which would take the ingress off the Internet.
        if ("prepends", name) in document.blanks:
            message = f"{name} has no count; write one, or `null` to withdraw it"
            raise document.error(["prepends", name], message)
    return plan


def _from_file(file: _PlanDocument) -> Plan:
    values = dict(file)
    del values["version"]
    setting = Setting(values.pop("prepends"))
    if values["baseline"] is not None:
        values["baseline"] = Setting(values["baseline"])
    if values["created"] and not values["created"].tzinfo:
        values["created"] = values["created"].replace(tzinfo=UTC)
    return Plan(setting, **values).unless_edited()


def _fitted(setting: Setting, site: Site, document: Document) -> Setting:
    names = {ingress.name for ingress in site.ingresses}
    counts: dict[str, int | None] = {}
    path = ["prepends"]
    try:
        for written, count in setting.items():
            path = ["prepends", written]
            if (name := site.present_name(as_spelled(written, names))) in counts:
                raise InputError(f"{name} is given twice")
            counts[name] = site.checked_count(name, count)
        path = ["prepends"]
        return site.setting(counts, complete=True)
    except InputError as error:
        raise document.error(path, str(error)) from None

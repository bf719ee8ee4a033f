"""The site file's JSON Schema, with which an editor completes and checks it."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from anypro_nornir.core.site import Site
from anypro_nornir.formats.validation import SHORTHANDS


class _AsWritten(GenerateJsonSchema):
    """Describes what a person writes, not what it becomes."""

    def function_before_schema(
        self, schema: core_schema.BeforeValidatorFunctionSchema
    ) -> JsonSchemaValue:
        """A list may be one item, if its validator turns an item into a list."""
        described = super().function_before_schema(schema)
        if described.get("type") != "array":
            return described
        if schema["schema"].get("items_schema", [{}])[0].get("type") == "str":
            described["items"] = {"type": ["string", "number", "boolean"]}
        return {"anyOf": [described["items"], described]} if _takes_one(schema) else described

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        """Without defaults: a duration's is held in seconds, which nobody may write."""
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        """A key is its own title."""
        return False


def site_schema() -> dict[str, Any]:
    """The schema. It accepts every shorthand, and leaves cross-checks to `anypro check`."""
    schema = Site.model_json_schema(schema_generator=_AsWritten)
    sections = schema["$defs"]
    for model, part in SHORTHANDS.items():
        sections[model.__name__]["properties"] |= sections[part.__name__]["properties"]
    sections["Pop"]["type"] = ["object", "null"]
    actions = {"anyOf": [{"$ref": "#/$defs/Action"}, {"const": False}]}
    sections["Ingress"]["properties"]["actions"] = {
        "anyOf": [{"type": "object", "additionalProperties": actions}, {"type": "boolean"}]
    }
    sections["Freeze"]["type"] = ["object", "string"]
    return {"$schema": _AsWritten.schema_dialect, **schema, "title": "anypro site file"}


def _takes_one(schema: core_schema.BeforeValidatorFunctionSchema) -> bool:
    validator: Any = schema["function"]["function"]
    try:
        return bool(validator("item") == ["item"])
    except ValueError:
        return False

"""Converters for Kafka Connect's logical types in JSON, from Connect's schemas or JSON Schema."""

from typing import Any

from voltrack.io.messages import logical
from voltrack.io.messages.logical import Converter


def _part(schema: Any, name: str, kind: type) -> Any:
    """Return a schema's entry, or an empty `kind` if the entry is missing or of another type."""
    found = schema.get(name) if type(schema) is dict else None
    return found if type(found) is kind else kind()


def _of_container(fields: dict[str, Converter | None], item: Converter | None) -> Converter | None:
    known = {name: one for name, one in fields.items() if one}

    def convert(cell: Any) -> Any:
        if type(cell) is dict:
            return cell | {name: known[name](cell[name]) for name in cell if name in known}
        return list(map(item, cell)) if item and type(cell) is list else cell

    return convert if known or item else None


def of_schema(schema: Any, time_unit: str | None) -> Converter | None:
    """Return a converter for the `payload` of this `schema`, or None if it needs none."""
    if type(schema) is not dict:
        return None
    if "name" in schema:
        scale = _part(schema, "parameters", dict).get("scale")
        if own := logical.by_name(schema["name"], scale, time_unit):
            return own
    if "fields" not in schema and "items" not in schema:
        return None
    fields = {
        _part(f, "field", str): of_schema(f, time_unit) for f in _part(schema, "fields", list)
    }
    return _of_container(fields, of_schema(schema.get("items"), time_unit))


def of_json_schema(schema: Any, time_unit: str | None) -> Converter | None:
    """Like `of_schema`, for a JSON Schema. There a logical type's name is the `title`."""
    if type(schema) is not dict:
        return None
    if scale := _part(schema, "connect.parameters", dict).get("scale"):
        return logical.by_name(schema.get("title"), scale, time_unit)
    if "." in (title := _part(schema, "title", str)):  # a title with no dot is free text
        if own := logical.by_name(title, None, time_unit):
            return own
    choices = [one for one in _part(schema, "oneOf", list) if _part(one, "type", str) != "null"]
    if len(choices) == 1:
        return of_json_schema(choices[0], time_unit)
    properties = _part(schema, "properties", dict)
    fields = {name: of_json_schema(one, time_unit) for name, one in properties.items()}
    return _of_container(fields, of_json_schema(schema.get("items"), time_unit))

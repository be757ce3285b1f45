"""What all stored documents share: a format version, and faults reported with their place."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from dnres.errors import Fault, InvalidDocumentError, suggest

_PLAIN_WORDS = {
    "missing": "is missing",
    "tuple_type": "should be a list",
    "model_type": "should be an object",
    "dict_type": "should be an object",
}


class Record(BaseModel):
    """An immutable record that refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True, defer_build=True
    )


def check_format(document: Any, kind: str, newest: int, source: str) -> None:
    """Stop at a document from a later release: its other faults would only mislead."""
    if not isinstance(document, dict):
        raise InvalidDocumentError(source, [Fault("top level", f"should be an object that holds {kind}")])
    version = document.get("format")
    if isinstance(version, int | float) and version > newest:
        message = f"format {version} is newer than this dnres reads (up to {newest}); upgrade dnres"
        raise InvalidDocumentError(source, [Fault("format", message)])


def schema_faults(error: ValidationError, model: type[BaseModel], document: Any) -> Iterator[Fault]:
    """Pydantic's errors in the words and places of the user's file."""
    for detail in error.errors(include_url=False):
        path, kind = detail["loc"], detail["type"]
        if kind == "extra_forbidden":
            known = _keys_at(model, path[:-1])
            message = "unknown key" + (suggest(str(path[-1]), known) or f"; known: {', '.join(known)}")
        else:
            message = detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
            message = _PLAIN_WORDS.get(kind, message)
            if kind != "missing" and not isinstance(detail["input"], dict | list | tuple):
                message += f" (found {repr(detail['input'])[:60]})"
        yield Fault(place_of(document, path), message)


def place_of(document: Any, path: tuple[int | str, ...]) -> str:
    """A path such as `lines[3].r (id 'L4')`."""
    text, label, value = "", "", document
    for step in path:
        text += f"[{step}]" if isinstance(step, int) else f".{step}"
        try:
            value = value[step]
        except (LookupError, TypeError):
            value = None
        if isinstance(step, int) and isinstance(value, dict):
            key = next((key for key in ("id", "node") if key in value), None)
            label = f" ({key} {repr(value[key])[:60]})" if key else label
    return (text.removeprefix(".") or "top level") + label


def _keys_at(model: type[BaseModel], path: tuple[int | str, ...]) -> list[str]:
    for step in path:
        if isinstance(step, str) and step in model.model_fields:
            model = _record_type(model.model_fields[step].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _record_type(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_record_type, get_args(annotation))), None)

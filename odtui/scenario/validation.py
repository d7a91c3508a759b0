"""Checks plain data against the schema, and words its faults for the user."""

import typing
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from odtui.errors import InputError, suggest
from odtui.scenario.document import KeyPath, Origins
from odtui.scenario.fields import KeyProblem
from odtui.scenario.schema import describe

Model = TypeVar("Model", bound=BaseModel)
_FAULTS_SHOWN = 8
_BOUNDS = {"gt": "above", "ge": "of at least", "lt": "below", "le": "of at most"}
_WANTED = {
    "float": "a number, with a decimal point and no unit",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "list": "a list, such as [a, b]",
    "dict": "a mapping of keys to values",
    "model": "a mapping of keys to values",
}


def section_in(annotation: Any) -> type[BaseModel] | None:
    """The section that a field holds, perhaps as a list, a mapping or an option."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_in, typing.get_args(annotation))), None)


def _keys_at(model: type[BaseModel], path: KeyPath) -> list[str]:
    """The keys that the section at a path may have."""
    named = False  # whether this part of the path is a name of the user's own
    for part in path:
        if named or isinstance(part, int):
            named = False
        else:
            annotation = model.model_fields[part].annotation
            model = section_in(annotation) or model
            named = typing.get_origin(annotation) is dict
    keys = list(model.model_fields)
    if not path and "filters" in keys:  # a whole scenario
        keys.append("extends")
    return keys


def _explain(model: type[BaseModel], fault: ErrorDetails) -> tuple[KeyPath, str]:
    path = fault["loc"]
    kind = fault["type"]
    context = fault.get("ctx", {})
    shown = repr(fault["input"])
    shown = shown if len(shown) < 50 else f"{shown[:47]}…"
    if kind == "extra_forbidden":
        return path, f"unknown key. {suggest(str(path[-1]), _keys_at(model, path[:-1]))}"
    if kind == "missing":
        return path, "this key is missing. Add it"
    if kind == "value_error":
        error = context["error"]
        if isinstance(error, KeyProblem):
            path += error.path
        return path, str(error)
    if kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return path, f"{shown} is not a choice here. {suggest(str(fault['input']), choices)}"
    if kind in ("too_short", "too_long"):
        limit = f"at least {context['min_length']}" if kind == "too_short" else f"at most {context['max_length']}"
        count = context["actual_length"]
        if count is None:  # Pydantic stopped counting at the limit
            count = len(fault["input"])
        return path, f"this has {count} {'entry' if count == 1 else 'entries'}. Give {limit}"
    if bound := next((key for key in _BOUNDS if key in context), None):
        return path, f"{shown} is out of range. Give a value {_BOUNDS[bound]} {context[bound]:g}"
    if kind == "list_type" and isinstance(fault["input"], dict) and any(map(str.isdecimal, map(str, fault["input"]))):
        return path, "the scenario gives no list here to index. Give the whole list, such as [a, b]"
    wanted = _WANTED.get(kind.split("_")[0])
    return path, f"{shown} does not fit here. Give {wanted}" if wanted else fault["msg"]


def validate(model: type[Model], data: Any, origins: Origins, source: str, context: Any = None) -> Model:
    try:
        return model.model_validate(data, context=context)
    except ValidationError as error:
        # A misspelt key is often also reported as a missing one, so it goes first.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        lines = [describe(origins, source, *_explain(model, fault)) for fault in faults[:_FAULTS_SHOWN]]
        if len(faults) > _FAULTS_SHOWN:
            lines.append(f"and {len(faults) - _FAULTS_SHOWN} more")
        raise InputError("\n".join(lines)) from None

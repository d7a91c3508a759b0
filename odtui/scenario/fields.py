"""The pieces that the schema is built from."""

import typing
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WrapValidator,
    model_validator,
)

from odtui.dynamics.timescales import parse_epoch
from odtui.errors import suggest
from odtui.plugins import registry
from odtui.scenario.document import as_number

# Beyond these, squares and their products leave the range of a double.
_LARGEST, _SMALLEST = 1e30, 1e-60

Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-_LARGEST, le=_LARGEST)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=_LARGEST)]
Count = Annotated[int, Field(strict=True, ge=0)]
Vector = Annotated[list[Number], Field(min_length=3, max_length=3)]


def _not_vanishing(value: float) -> float:
    if value < _SMALLEST:
        raise ValueError(f"{value:g} is too small to compute with. Give at least {_SMALLEST:g}")
    return value


def _readable_epoch(text: str) -> str:
    parse_epoch(text)
    return text


def _printable(name: str) -> str:
    if not name.strip() or not name.isprintable() or len(name) > 100:
        raise ValueError("a name is 1 to 100 printable characters. Choose another")
    return name


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=_LARGEST), AfterValidator(_not_vanishing)]
Epoch = Annotated[str, Field(coerce_numbers_to_str=True), AfterValidator(_readable_epoch)]
Name = Annotated[str, Field(coerce_numbers_to_str=True), AfterValidator(_printable)]
OneOrMore = BeforeValidator(_listed, json_schema_input_type=str | list[str])
Paths = Annotated[list[str], OneOrMore, Field(min_length=1)]


LOADED_PLUGINS = {"only_loaded_plugins": True}
"""The context in which new keys are validated. Stored ones may name code that is not loaded."""


def or_custom(role: str, built_in: Any = None) -> WrapValidator:
    """Accepts the name of a user's own code, beside any choices of a `Literal`."""
    choices = typing.get_args(built_in)

    def check(value: Any, handler: Any, info: ValidationInfo) -> Any:
        if value in choices or not isinstance(value, str):
            return handler(value)
        if value in registry.names(role) or info.context != LOADED_PLUGINS:
            return value
        known = [*choices, *registry.names(role)]
        nearest = suggest(value, known) if known else "There is none yet."
        otherwise = f"For a {role} of your own, {registry.HOW_TO_LOAD}"
        raise ValueError(f"{value[:50]!r} is not a choice here. {nearest} {otherwise}")

    return WrapValidator(check)


class KeyProblem(ValueError):
    """A fault in one key of the section that is being checked."""

    def __init__(self, path: tuple[str | int, ...], message: str) -> None:
        super().__init__(message)
        self.path = path


def _leaves(annotation: Any) -> list[Any]:
    """The types and choices that a field's values can have, at any depth of list or mapping."""
    origin = typing.get_origin(annotation)
    arguments = typing.get_args(annotation)
    if origin is None:
        return [annotation]
    if origin is Annotated:
        arguments = arguments[:1]  # the type, without its annotations
    elif origin is dict:
        arguments = arguments[1:]  # the type of the values
    return [leaf for argument in arguments for leaf in _leaves(argument)]


def _as_meant(annotation: Any, value: Any) -> Any:
    """A value with its choices in their true spelling, and its quoted numbers as numbers."""
    leaves = _leaves(annotation)
    if isinstance(value, list):
        return [_as_meant(annotation, item) for item in value]
    if isinstance(value, dict) and not any(isinstance(leaf, type) and issubclass(leaf, BaseModel) for leaf in leaves):
        return {key: _as_meant(annotation, item) for key, item in value.items()}
    if not isinstance(value, str) or str in leaves:
        return value
    if (word := value.strip().lower().replace("-", "_").replace(" ", "_")) in leaves:
        return word
    number = as_number(value.strip())
    return number if number is not None and (float in leaves or int in leaves) else value


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _as_meant(cls, data: Any) -> Any:
        """Null is the default, a choice may have any letter case, and a number may be in quotes."""
        if not isinstance(data, dict):
            return data
        fields = cls.model_fields
        return {
            key: _as_meant(fields[key].annotation, value) if key in fields else value
            for key, value in data.items()
            if value is not None or key not in fields
        }

    def given(self) -> dict[str, Any]:
        """The keys that were written, as plain data."""
        return self.model_dump(mode="json", exclude_unset=True)

    def only_one_of(self, *keys: str) -> None:
        if sum(getattr(self, key) is not None for key in keys) != 1:
            raise ValueError(f"give exactly one of {', '.join(keys)}")


Keys = TypeVar("Keys", bound=Section)


def amended(defaults: Keys, changes: Keys | None) -> Keys:
    return defaults.model_copy(update=changes.given()) if changes else defaults

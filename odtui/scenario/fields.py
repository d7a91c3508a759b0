"""The pieces that the schema is built from."""

from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from odtui.dynamics.timescales import parse_epoch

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
Paths = Annotated[list[str], BeforeValidator(_listed, json_schema_input_type=str | list[str]), Field(min_length=1)]


class KeyProblem(ValueError):
    """A fault in one key of the section that is being checked."""

    def __init__(self, path: tuple[str | int, ...], message: str) -> None:
        super().__init__(message)
        self.path = path


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _null_is_the_default(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return {key: value for key, value in data.items() if value is not None or key not in cls.model_fields}
        return data

    def given(self) -> dict[str, Any]:
        """The keys that were written, as plain data."""
        return self.model_dump(mode="json", exclude_unset=True)

    def only_one_of(self, *keys: str) -> None:
        if sum(getattr(self, key) is not None for key in keys) != 1:
            raise ValueError(f"give exactly one of {', '.join(keys)}")


Keys = TypeVar("Keys", bound=Section)


def amended(defaults: Keys, changes: Keys | None) -> Keys:
    return defaults.model_copy(update=changes.given()) if changes else defaults

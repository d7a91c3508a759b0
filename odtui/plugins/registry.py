"""The decorators that give users' code a name, and the look-up of those names. A look-up never loads anything."""

import difflib
import functools
import inspect
import re
import warnings
from collections.abc import Callable
from copy import deepcopy
from typing import Any, TypeVar

from odtui.errors import InputError
from odtui.estimation.record import KINDS
from odtui.faults import call_own, place_of, source_of

Code = TypeVar("Code", bound=Callable[..., Any])

FILTER, SWITCH, FORCE = "filter", "switch", "force"
HOW_TO_LOAD = "add --plugin FILE, install its package, or import it first"
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_.+-]{0,39}")
_BUILT_IN = {FILTER: (*KINDS, "hybrid"), SWITCH: ("time", "distance", "entropy", "nonlinearity"), FORCE: ()}
_OF_A_STEP = ("state", "covariance", "step")
_OF_A_FORCE = ("time_s", "state", "sun_km", "earth_km")

REGISTERED: dict[tuple[str, str], Any] = {}
"""Each class or function, by its role and its name."""


class NameTaken(UserWarning):
    """Code from one module has replaced that of another."""


def names(role: str) -> list[str]:
    return [name for own_role, name in REGISTERED if own_role == role]


def is_built_in(role: str, name: str) -> bool:
    return name.strip().lower() in _BUILT_IN[role]


def find(role: str, name: str) -> Any:
    if (role, name) not in REGISTERED:
        message = f"The custom {role} {name!r} is needed, and is not loaded: {HOW_TO_LOAD}."
        if close := difflib.get_close_matches(name, [*_BUILT_IN[role], *names(role)], n=1):
            message += f" Or did you mean {close[0]}?"
        raise InputError(message)
    return REGISTERED[role, name]


def _check_name(role: str, name: Any) -> None:
    if not isinstance(name, str):
        raise InputError(f'custom_{role} needs a name. Write @odtui.custom_{role}("mine").')
    if not _NAME.fullmatch(name):
        raise InputError(f"{name!r} is no name for a {role}. Use a letter, then up to 39 letters, digits or _ . + -.")
    if is_built_in(role, name):
        raise InputError(f"{name!r} is the name of one of odtui's own. Give your {role} another.")


def _check_arguments(function: Any, arguments: tuple[str, ...], what: str) -> None:
    wanted = f"{what} is called with ({', '.join(arguments)})"
    if not callable(function) or inspect.isclass(function):
        raise InputError(f"{wanted}, and this is no function. Define it as one.")
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        raise InputError(f"{wanted}, but takes {inspect.signature(function)}. Give it those arguments.") from None


def _check_filter(code: Any) -> None:
    if not inspect.isclass(code):
        raise InputError("custom_filter marks a class, and this is none. Write one with `predict` and `update`.")
    for name in ("predict", "update"):
        if not callable(getattr(code, name, None)):
            raise InputError(f"{code.__name__} has no `{name}`. Add def {name}(self, state, covariance, step).")
        if inspect.isfunction(inspect.getattr_static(code, name)):
            _check_arguments(getattr(code, name), ("self", *_OF_A_STEP), f"{code.__name__}.{name}")


def _has_one_origin(old: Any, new: Any) -> bool:
    """Whether code is only being defined again, as when a notebook's cell is run twice."""
    files = [source[0] if (source := source_of(code)) else None for code in (old, new)]
    return getattr(old, "__module__", None) == getattr(new, "__module__", None) or files[0] == files[1]


def _decorator(role: str, name: str, check: Callable[[Any], None]) -> Callable[[Code], Code]:
    _check_name(role, name)

    def register(code: Code) -> Code:
        check(code)
        old = REGISTERED.get((role, name))
        if old is not None and not _has_one_origin(old, code):
            warnings.warn(f"{name!r} is already the {role} of {place_of(old)}. Rename one.", NameTaken, stacklevel=2)
        REGISTERED[role, name] = code
        return code

    return register


def custom_filter(name: str) -> Callable[[Code], Code]:
    """Mark a class as a filter, for `kind: name`. The filter's `options` go to its constructor.

    Its `predict(state, covariance, step)` and `update(state, covariance, step)` each return `(state, covariance)`.
    """
    return _decorator(FILTER, name, _check_filter)


def custom_switch(name: str) -> Callable[[Code], Code]:
    """Mark a function of `(state, covariance, step)` as a hybrid's rule, for `switch: {by: name}`.

    It returns True for the unstable side to make the step, and False for the stable one.
    """
    return _decorator(SWITCH, name, lambda code: _check_arguments(code, _OF_A_STEP, "a switching rule"))


def custom_force(name: str) -> Callable[[Code], Code]:
    """Mark a function of `(time_s, state, sun_km, earth_km)` as an acceleration, for `forces: {custom: [name]}`.

    It returns three numbers in km/s², and Numba compiles it. All is in Moon-centred J2000.
    """
    return _decorator(FORCE, name, lambda code: _check_arguments(code, _OF_A_FORCE, "a force"))


def constructor(name: str, options: dict[str, Any]) -> Callable[[], Any]:
    """What makes a new filter. Its options are keywords, unless its one parameter is itself called `options`."""
    code = find(FILTER, name)
    signature = inspect.signature(code)
    parameters = list(signature.parameters.values())
    takes_the_mapping = [(each.name, each.kind is each.VAR_KEYWORD) for each in parameters] == [("options", False)]
    keywords = {"options": options} if takes_the_mapping else options
    try:
        signature.bind(**keywords)
    except TypeError as error:
        takes = ", ".join(each.name for each in parameters) or "none"
        raise InputError(f"The options do not fit {code.__name__}: {error}. It takes {takes}.") from None
    return functools.partial(_construct, code, keywords)


def _construct(code: Any, keywords: dict[str, Any]) -> Any:
    return call_own(code, **deepcopy(keywords))

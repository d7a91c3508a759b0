"""Orbit determination near the Moon. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING, Any

__all__ = [
    "InputError",
    "Run",
    "Scenario",
    "Study",
    "custom_filter",
    "custom_force",
    "custom_switch",
    "load_scenario",
    "open_run",
    "run",
    "study",
]

if TYPE_CHECKING:
    from odtui.api import Run, Study, load_scenario, open_run, run, study
    from odtui.errors import InputError
    from odtui.plugins.registry import custom_filter, custom_force, custom_switch
    from odtui.scenario.schema import Scenario


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'odtui' has no attribute {name!r}")
    from odtui import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__

"""Loads a scenario: its file, those that it extends, and any overrides."""

import copy
import datetime
import itertools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from odtui.errors import InputError, suggest
from odtui.paths import CONFIGS
from odtui.scenario.document import MAX_VALUES, Origins, read_file, read_value
from odtui.scenario.dotted_keys import key_parts, nest, set_key
from odtui.scenario.fields import LOADED_PLUGINS
from odtui.scenario.overlay import difference, overlay
from odtui.scenario.schema import Scenario
from odtui.scenario.validation import validate

_MAX_EXTENDS = 16
_MASK = "elevation_mask_deg"
BUNDLED = {
    "Start here": ("nrho", "outage", "burn"),
    "Which filter": ("thesis", "ladder", "lost"),
    "Forces and noise": ("crewed", "capstone", "cr3bp"),
    "Missions": ("gateway", "gateway-crewed", "liaison"),
}
"""The bundled scenarios, by what they teach."""


def bundled_names() -> list[str]:
    return [name for names in BUNDLED.values() for name in names]


def _find(name: str, folder: Path, place: str = "", excluding: Path | None = None) -> Path:
    path = folder / Path(name).expanduser()
    if os.path.isfile(path) and not (name in bundled_names() and path.resolve() == excluding):  # noqa: PTH113
        return path
    if name in bundled_names():
        return CONFIGS / f"{name}.yaml"
    remedy = suggest(name, bundled_names())
    raise InputError(f"{place}{name}: there is no such file, and no bundled scenario of that name. {remedy}")


def _anchor(section: Any, key: str, folder: Path) -> None:
    """Make one key a list of absolute paths. What is not a path is left for validation to refuse."""
    if not isinstance(section, dict) or section.get(key) is None:
        return
    names = section[key] if isinstance(section[key], list) else [section[key]]
    section[key] = [
        str((folder / os.path.expanduser(name)).absolute()) if isinstance(name, str | Path) else name  # noqa: PTH111
        for name in names
    ]


def _anchor_paths(data: dict[str, Any], folder: Path) -> None:
    """Make the paths in one layer absolute, since each is relative to the file that names it."""
    companions = data.get("companions")
    spacecraft = [data, *(companions.values() if isinstance(companions, dict) else ())]
    _anchor(data, "kernels", folder)
    for keys in spacecraft:
        if isinstance(keys, dict):
            _anchor(keys.get("initial_state"), "file", folder)
            _anchor(keys.get("truth"), "file", folder)
    _anchor(data.get("tracking"), "file", folder)
    study = data.get("study")
    sweep = study.get("vary") if isinstance(study, dict) else None
    for key, values in sweep.items() if isinstance(sweep, dict) else ():
        if isinstance(values, list):
            values[:] = [anchored(key, value, folder) for value in values]


def anchored(key: str, value: Any, folder: Path) -> Any:
    """The value of one dotted key, with any paths in it made absolute."""
    parts = key_parts(key)
    if parts[-1].isdecimal():  # an entry of a list of files is a path, as the list's only entry would be
        parts = parts[:-1]
    if not parts:
        return value
    layer = nest(parts, copy.deepcopy(value))
    _anchor_paths(layer, folder)
    for part in parts:
        if not isinstance(layer, dict):  # the key goes on beneath a path, which validation will refuse
            return value
        layer = layer[part]
    return layer[0] if isinstance(layer, list) and not isinstance(value, list) else layer


def _read_layers(path: Path, notes: list[str], below: tuple[Path, ...] = ()) -> tuple[dict[str, Any], Origins]:
    data, origins, own_notes = read_file(path)
    notes += own_notes
    _anchor_paths(data, path.parent)
    if "extends" not in data:
        return data, origins
    name = data.pop("extends")
    place = f"{origins.get(('extends',), path)}: extends: "
    chain = (*below, path.resolve())
    if not isinstance(name, str):
        raise InputError(f"{place}give one path or bundled name.")
    parent = _find(name, path.parent, place, excluding=chain[-1])
    if parent.resolve() in chain or len(chain) > _MAX_EXTENDS:
        raise InputError(f"{place}the files extend each other in a circle, or over {_MAX_EXTENDS} deep. Cut the chain.")
    base, base_origins = _read_layers(parent, notes, chain)
    base.pop("description", None)
    own = data.get("filters")
    inherited = base.get("filters")
    if isinstance(own, dict) and isinstance(inherited, dict) and any(keys is not None for keys in own.values()):
        base["filters"] = {name: inherited[name] for name in own if name in inherited}  # those named are those run
    return overlay(base, data), base_origins | origins


def files_of(source: str) -> list[Path]:
    """The file of a scenario that loads, and then those that it extends."""
    path = _find(source, Path())
    files = [path.resolve()]
    while name := read_file(path)[0].get("extends"):
        path = _find(name, path.parent, excluding=files[-1])
        files.append(path.resolve())
    return files


def as_layer(source: str, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """What overrides change in a scenario, as the keys of a file that extends it from any folder."""
    base, _ = _read_layers(_find(source, Path()), [])
    data = base
    for key, value in overrides.items():
        data, _ = set_key(data, {}, key, anchored(key, value, Path()), "--set")
    return difference(base, data)


def parse_settings(settings: Iterable[str], source: str = "--set") -> dict[str, Any]:
    """`key.path=value` texts, as overrides."""
    overrides = {}
    for setting in settings:
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not (equals and key):
            raise InputError(f"{source} {setting}: this is not a setting. Write key.path=value, as in step_s=60.")
        overrides[key] = read_value(value, tuple(key.split(".")), f"{source} {key}")
    return overrides


def parse_sweeps(sweeps: Iterable[str]) -> dict[str, list[Any]]:
    """`key.path=a,b,c` texts, as the values of each key."""
    found = {}
    for sweep in sweeps:
        key, _, values = (part.strip() for part in sweep.partition("="))
        if not (key and values):
            raise InputError(f"--vary {sweep}: this needs a key and values. Write key.path=a,b,c.")
        if key in found:
            raise InputError(f"--vary {key}: this key is given twice. List all its values in one --vary.")
        found[key] = read_value(f"[{values}]", (key,), f"--vary {key}")
    return found


def scenario_from(
    data: Any, name: str, origins: Origins | None = None, notes: Iterable[str] = (), context: Any = None
) -> Scenario:
    scenario = validate(Scenario, data, origins or {}, name, context)
    scenario._name = name
    scenario._origins = origins or {}
    scenario._notes = list(notes)
    return scenario


def _as_yaml_gives_it(value: Any) -> Any:
    """A copy, with Python's and NumPy's other types made plain."""
    if isinstance(value, Mapping):
        return {str(key): _as_yaml_gives_it(item) for key, item in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return list(map(_as_yaml_gives_it, value))
    return value.isoformat() if isinstance(value, datetime.date) else value


def _listed(value: Any, place: str) -> Any:
    """A study's ranges, arrays and generators as lists, which are no longer than a file could hold."""
    if isinstance(value, Mapping):
        return {key: _listed(item, f"{place}.{key}") for key, item in value.items()}
    if isinstance(value, str) or not np.iterable(value):
        return value
    items = list(itertools.islice(value, MAX_VALUES + 1))
    if len(items) > MAX_VALUES:
        raise InputError(f"{place}: this is over the limit of {MAX_VALUES:,} values in a list. Give fewer.")
    return items


def _override_value(given: str, key: str, value: Any) -> Any:
    if key_parts(key)[0] == "study":
        value = _listed(value, f"{given}: {key}")
    return anchored(key, _as_yaml_gives_it(value), Path())


def _drop_mask_of_simulation(data: dict[str, Any]) -> None:
    """A bundled scenario's mask is for what it simulates. Only one that the user gives may cut measured data."""
    tracking = data.get("tracking")
    if isinstance(tracking, dict) and tracking.get("file"):
        tracking.pop(_MASK, None)


def load_overridden(source: str | os.PathLike[str], overrides: Iterable[tuple[str, str, Any]]) -> Scenario:
    """Load a scenario with overrides. Each override is where it was given, its key, and its value."""
    path = _find(os.fspath(source), Path())
    notes: list[str] = []
    data, origins = _read_layers(path, notes)
    mask_is_bundled = origins.get(("tracking", _MASK), "").startswith(f"{CONFIGS}{os.sep}")
    for given, key, value in overrides:
        if key == "extends":
            raise InputError(f"{given}: extends: this can only stand in a file. Put it there.")
        value = _override_value(given, key, value)
        data, origins = set_key(data, origins, key, value, given)
        layer = nest(key_parts(key), value)
        if isinstance(layer.get("tracking"), dict) and _MASK in layer["tracking"]:
            mask_is_bundled = False
    if mask_is_bundled:
        _drop_mask_of_simulation(data)
    return scenario_from(data, path.stem, origins, notes, LOADED_PLUGINS)


def load_scenario(source: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load a path or a bundled name. `overrides` maps keys such as "tracking.noise.range_m" to values."""
    return load_overridden(source, (("overrides", key, value) for key, value in (overrides or {}).items()))


def overridden(scenario: Scenario, overrides: Mapping[str, Any], given: str) -> Scenario:
    """A loaded scenario with more overrides. `given` says where they come from."""
    data = scenario.given()
    origins = scenario.origins
    for key, value in overrides.items():
        data, origins = set_key(data, origins, key, _override_value(given, key, value), given)
    return scenario_from(data, scenario.name, origins, scenario.notes)


def select_filters(scenario: Scenario, names: Iterable[str]) -> Scenario:
    """The scenario with only these of its filters; with all of them if none is named."""
    names = list(names)
    for name in names:
        if name not in scenario.filters:
            remedy = "Repeat --filter for each." if "," in name else suggest(name, scenario.filters)
            raise InputError(f"--filter {name}: {scenario.name} has no such filter. {remedy}")
    if not names:
        return scenario
    return scenario.model_copy(update={"filters": {name: scenario.filters[name] for name in names}})


def read_description(path: Path) -> str | None:
    """A scenario's description, or None for a YAML file that is plainly not a scenario."""
    try:
        keys_given = read_file(path)[0]
    except InputError:
        return "This file cannot be read. Press enter to see why."
    telling_keys = {"extends", *Scenario.model_fields} - {"description"}
    if not keys_given.keys() & telling_keys:
        return None
    return str(keys_given.get("description", ""))

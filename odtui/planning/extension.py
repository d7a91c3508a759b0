"""Writes a short scenario that extends another with new keys for its filters."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from odtui.errors import InputError
from odtui.formats.output import replacing
from odtui.paths import CONFIGS
from odtui.scenario.loading import as_layer, files_of, parse_settings
from odtui.scenario.overlay import overlay
from odtui.scenario.schema import Scenario
from odtui.transliteration import printable

# A filter that has its own value of one of these has another model, and needs other noise and terms.
_OF_THE_MODEL = {"forces", "spacecraft", "solve_for", "consider", "process_noise", "gauss_markov", "measurement_sigma"}


def check_extension(path: Path, source: str) -> None:
    """Raise now if a scenario that extends `source` cannot be written there."""
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{path}: the result is a scenario. End its name in .yaml.")
    if path.resolve() in files_of(source):
        raise InputError(f"{path}: the result extends this file, so it cannot replace it. Give another name.")


def shares_its_model(scenario: Scenario) -> bool:
    """Whether what suits one of the filters suits them all."""
    return all(_OF_THE_MODEL.isdisjoint(keys.model_fields_set) for keys in scenario.filters.values())


def _reference(source: str, path: Path) -> str:
    """How the file at `path` names the scenario that it extends."""
    file = files_of(source)[0]
    if file.parent == CONFIGS.resolve() and not (path.parent / file.stem).is_file():
        return file.stem
    return os.path.relpath(file, path.parent.resolve())


def write_extension(
    path: Path,
    source: str,
    settings: Sequence[str],
    scenario: Scenario,
    selected: bool,
    name: str,
    keys: dict[str, Any],
    comments: Sequence[str],
    companions: Sequence[str] = (),
) -> None:
    """Write `scenario` with new `keys`: for all its filters if they share a model, and else for that of this name.

    The scenario was loaded from `source` with `settings`, and had its filters `selected` or not.
    These `companions` are to have the new process noise too.
    """
    layer = as_layer(source, parse_settings(settings))
    own = layer.pop("filters", None) or {}
    filters = {each: overlay({"kind": given.kind}, own.get(each) or {}) for each, given in scenario.filters.items()}
    if shares_its_model(scenario):
        layer["estimation"] = overlay(layer.get("estimation"), keys)
    else:
        filters[name] = overlay(filters[name], keys)
    if own or selected or not shares_its_model(scenario):
        layer["filters"] = filters
    for each in companions:
        if scenario.companions[each].process_noise:  # which would lie over the filter's
            layer = overlay(layer, {"companions": {each: {"process_noise": dict(keys["process_noise"])}}})
    document = {"extends": _reference(source, path), **layer}
    text = "".join(f"# {printable(line)}\n" for line in comments)
    text += yaml.safe_dump(document, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")

"""The links of a run: their names, and the σ of their noise and biases, as simulated and as a filter assumes them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from odtui.arrays import Array
from odtui.building.problem import Dataset
from odtui.formats.ccsds.names import spellings
from odtui.scenario.document import KeyPath
from odtui.scenario.schema import Scenario
from odtui.scenario.tracking import Bias, Crosslink, Noise
from odtui.tracking.channels import OBSERVABLES
from odtui.tracking.stations import dsn_name, name_key, suggest_station


def spacecraft_names(scenario: Scenario) -> list[str]:
    return [scenario.spacecraft.name, *scenario.companions]


def meant_name(scenario: Scenario, written: str) -> str:
    """What a file means by a name: an alias's target, or one of the scenario's that a TDM could not spell."""
    key = name_key(written)
    aliases = {name_key(alias): meant for alias, meant in scenario.tracking.aliases.items()}
    if key in aliases:
        return aliases[key]
    own = [*spacecraft_names(scenario), *(station.name for station in scenario.all_stations())]
    own += [keys.spacecraft.name for keys in scenario.companions.values() if keys.spacecraft]
    if key in map(name_key, own):
        return written
    for way in zip(*map(spellings, own), strict=True):
        matches = {name for name, spelt in zip(own, way, strict=True) if name_key(spelt) == key}
        if len(matches) == 1:
            return matches.pop()
    return written


def crosslink_keys(scenario: Scenario, ends: Sequence[int]) -> Crosslink | None:
    """The entry for two spacecraft, in either order."""
    listed = scenario.tracking.crosslinks
    return next((keys for keys in listed if set(map(scenario.spacecraft_named, keys.between)) == set(ends)), None)


def link_name(scenario: Scenario, station: str, spacecraft: int, observer: int) -> str:
    """A station's link to the first spacecraft has the station's name. Any other has those of both its ends."""
    names = spacecraft_names(scenario)
    if observer == spacecraft:
        return f"{station}/{names[spacecraft]}" if spacecraft else station
    keys = crosslink_keys(scenario, (spacecraft, observer))
    ends = [scenario.spacecraft_named(name) or 0 for name in keys.between] if keys else sorted((spacecraft, observer))
    return "/".join(names[end] for end in ends)


def _goes_by(dataset: Dataset, link: int) -> list[str]:
    name = dataset.stations[link]
    if not dataset.ends:
        return [name]
    tracked, observer = (dataset.spacecraft[end] for end in dataset.ends[link])
    far = name.removesuffix(f"/{tracked}") if observer == tracked else observer
    return [tracked, far, f"{far}/{tracked}", f"{tracked}/{far}"]


def links_named(scenario: Scenario, path: KeyPath, name: str, dataset: Dataset) -> list[int]:
    """The links that go by a name: their own, or that of either end. A known station that takes no part has none."""
    meant = {name_key(alias): to for alias, to in scenario.tracking.aliases.items()}.get(name_key(name), name)
    if (spacecraft := scenario.spacecraft_named(meant)) and dataset.ends:
        meant = dataset.spacecraft[spacecraft]
    key = name_key(dsn_name(meant) or meant)
    found = [link for link in range(len(dataset.stations)) if key in map(name_key, _goes_by(dataset, link))]
    declared = [*(station.name for station in scenario.all_stations()), *scenario.companions]
    declared += ["/".join(keys.between[::order]) for keys in scenario.tracking.crosslinks for order in (1, -1)]
    if not (found or dsn_name(meant) or key in map(name_key, declared)):
        what = "station or link" if dataset.ends else "station"
        raise scenario.error(path, f"there is no {what} {name}. {suggest_station(name, dataset.stations)}")
    return found


def _own_keys(scenario: Scenario, dataset: Dataset, key: str) -> dict[int, dict[str, Any]]:
    """The `noise` or the `bias` of each crosslink that has its own."""
    found = {link: getattr(crosslink_keys(scenario, ends), key, None) for link, ends in enumerate(dataset.ends)}
    return {link: keys.given() for link, keys in found.items() if keys}


def bias_kinds(scenario: Scenario, dataset: Dataset) -> tuple[str, ...]:
    """How each link's bias is drawn, with a last one for steps that have none."""
    own = _own_keys(scenario, dataset, "bias")
    usual = scenario.tracking.bias.kind
    return tuple(own.get(link, {}).get("kind", usual) for link in range(len(dataset.stations) + 1))


def sigma_table(
    scenario: Scenario, dataset: Dataset, key: str, assumed: tuple[KeyPath, Noise | None] = ((), None)
) -> Array:
    """The σ of `noise` or `bias`, by link and channel, with a last row for steps that have no link.

    A crosslink's own lies over that of `tracking`, and what a filter has `assumed` over both.
    """

    def by_name(path: KeyPath, keys: Noise | Bias) -> list[tuple[Any, dict[str, Any]]]:
        return [
            (links_named(scenario, (*path, "stations", name), name, dataset), each.given())
            for name, each in keys.stations.items()
        ]

    general = getattr(scenario.tracking, key)
    table = np.zeros((len(dataset.stations) + 1, len(dataset.channels)))
    layers = [
        (slice(None), general.model_dump()),
        *by_name(("tracking", key), general),
        *_own_keys(scenario, dataset, key).items(),
    ]
    assumed_path, assumed_keys = assumed
    if assumed_keys:
        layers += [(slice(None), assumed_keys.given()), *by_name(assumed_path, assumed_keys)]
    for rows, values in layers:
        for channel, name in enumerate(dataset.channels):
            observable = OBSERVABLES[name]
            if observable.sigma_key in values:
                table[rows, channel] = values[observable.sigma_key] * observable.key_scale
    return table

"""The σ of each station's noise and biases: those simulated, and those that a filter assumes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from odtui.arrays import Array
from odtui.errors import suggest
from odtui.scenario.document import KeyPath
from odtui.scenario.schema import Scenario
from odtui.scenario.tracking import CHANNEL_KEYS, Bias, Noise
from odtui.tracking.stations import dsn_name, name_key


def check_station(scenario: Scenario, path: KeyPath, name: str, stations: Sequence[str]) -> int | None:
    """Its index, or None for a known station that takes no part."""
    tracking = scenario.tracking
    meant = {name_key(alias): to for alias, to in tracking.aliases.items()}.get(name_key(name), name)
    keys = [name_key(station) for station in stations]
    if (key := name_key(dsn_name(meant) or meant)) in keys:
        return keys.index(key)
    if not (dsn_name(meant) or key in [name_key(station.name) for station in tracking.stations]):
        raise scenario.error(path, f"there is no station {name}. {suggest(name, stations)}")
    return None


def sigma_table(
    scenario: Scenario,
    layers: Sequence[tuple[KeyPath, Noise | Bias | None]],
    stations: Sequence[str],
    channels: Sequence[str],
) -> Array:
    """By station and channel, with a last row for steps that have no station. Each layer lies over those before."""
    table = np.zeros((len(stations) + 1, len(channels)))
    for depth, (path, keys) in enumerate(layers):
        if keys is None:
            continue
        own: list[tuple[slice | int | None, dict[str, Any]]] = [
            (slice(None), keys.given() if depth else keys.model_dump())
        ]
        own += [
            (check_station(scenario, (*path, "stations", name), name, stations), each.given())
            for name, each in keys.stations.items()
        ]
        for rows, values in own:
            for column, (key, unit) in enumerate(map(CHANNEL_KEYS.__getitem__, channels)):
                if rows is not None and key in values:
                    table[rows, column] = values[key] * unit
    return table

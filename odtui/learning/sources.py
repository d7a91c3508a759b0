"""The sources of measurement noise: the values that share a σ, because they share a link and a scenario key."""

from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.learning.arc import Arc
from odtui.learning.tuning import Tuning
from odtui.tracking.channels import OBSERVABLES, Observable

FEWEST_VALUES = 20  # which give a σ to a sixth


class Source(NamedTuple):
    observable: Observable  # of its first channel
    links: list[int]  # rows of the table of σ
    channels: list[int]
    values: Array  # by step and channel, whether it is one of these

    def sigma(self, tuning: Tuning) -> float:
        return tuning.measurement_sigma[self.links[0]][self.channels[0]]


def sources_of(arc: Arc) -> list[Source]:
    """Those that have enough values to learn from. A direct measurement of the state has one σ for all links."""
    observables = [OBSERVABLES[name] for name in arc.settings.channels]
    rows = list(range(len(arc.settings.measurement_sigma)))
    included = arc.included
    found = []
    for key in dict.fromkeys(each.sigma_key for each in observables):
        is_of_key = np.array([each.sigma_key == key for each in observables])
        channels = np.flatnonzero(is_of_key).tolist()
        observable = observables[channels[0]]
        if not observable.is_of_a_link:
            found.append(Source(observable, rows, channels, included & is_of_key))
            continue
        for link in range(len(arc.dataset.stations)):
            values = included & is_of_key & (arc.steps["station"] == link)[:, None]
            found.append(Source(observable, [link], channels, values))
    return [each for each in found if each.values.sum() >= FEWEST_VALUES]


def table_with(tuning: Tuning, sources: list[Source], sigmas: list[float]) -> tuple[tuple[float, ...], ...]:
    """A tuning's table of σ, with these for the sources."""
    table = np.array(tuning.measurement_sigma)
    for source, sigma in zip(sources, sigmas, strict=True):
        table[np.ix_(source.links, source.channels)] = sigma
    return tuple(map(tuple, table.tolist()))

"""The sources of measurement noise: the values that share a σ, because they share a link and a scenario key."""

from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.learning.arc import Arc
from odtui.learning.tuning import Tuning
from odtui.tracking.channels import OBSERVABLES, Observable, angle_channels

FEWEST_VALUES = 20  # which give a σ to a sixth


class Source(NamedTuple):
    observable: Observable  # of its first channel
    links: list[int]  # rows of the table of σ
    channels: list[int]
    values: Array  # by step and channel, whether it is one of these

    @property
    def has_enough(self) -> bool:
        return bool(self.values.sum() >= FEWEST_VALUES)

    def sigma(self, tuning: Tuning) -> float:
        return tuning.measurement_sigma[self.links[0]][self.channels[0]]


def have_own_sigma(arc: Arc) -> Array:
    """By step and channel, whether a value is used with the σ that its file states."""
    found = np.zeros_like(arc.included)
    for which, channel in enumerate(angle_channels(arc.settings.channels)):
        found[:, channel] = arc.steps["angle_sigmas"][:, which] > 0
    return found & arc.included


def _of_links(arc: Arc, whole: Source) -> list[Source]:
    """One for each link. Links with too few values, such as observers who sent three, are joined if that is enough."""
    own = [
        whole._replace(links=[link], values=whole.values & (arc.steps["station"] == link)[:, None])
        for link in range(len(arc.dataset.stations))
    ]
    own = [each for each in own if each.values.any()]
    thin = [each.links[0] for each in own if not each.has_enough]
    joined = whole._replace(links=thin, values=whole.values & np.isin(arc.steps["station"], thin)[:, None])
    if not joined.has_enough:
        return own
    return [*(each for each in own if each.has_enough), joined]


def all_sources(arc: Arc) -> list[Source]:
    """A direct measurement of the state has one σ for all links."""
    observables = [OBSERVABLES[name] for name in arc.settings.channels]
    rows = list(range(len(arc.settings.measurement_sigma)))
    of_the_table = arc.included & ~have_own_sigma(arc)
    found = []
    for key in dict.fromkeys(each.sigma_key for each in observables):
        is_of_key = np.array([each.sigma_key == key for each in observables])
        channels = np.flatnonzero(is_of_key).tolist()
        whole = Source(observables[channels[0]], rows, channels, of_the_table & is_of_key)
        if whole.observable.is_of_a_link:
            found += _of_links(arc, whole)
        elif whole.values.any():
            found.append(whole)
    return found


def sources_of(arc: Arc) -> list[Source]:
    """Those that have enough values to learn from."""
    return [each for each in all_sources(arc) if each.has_enough]


def has_enough(arc: Arc) -> bool:
    """Whether any noise can be learned."""
    return bool(sources_of(arc) or have_own_sigma(arc).sum() >= FEWEST_VALUES)


def table_with(tuning: Tuning, sources: list[Source], sigmas: list[float]) -> tuple[tuple[float, ...], ...]:
    """A tuning's table of σ, with these for the sources."""
    table = np.array(tuning.measurement_sigma)
    for source, sigma in zip(sources, sigmas, strict=True):
        table[np.ix_(source.links, source.channels)] = sigma
    return tuple(map(tuple, table.tolist()))

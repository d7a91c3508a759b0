"""What is learned, in km, s and Hz, and how it changes a filter's settings."""

import itertools
from dataclasses import dataclass, replace

from odtui.dynamics.forces.named_terms import NamedTerm
from odtui.estimation.parameters import Force, Parameter
from odtui.estimation.settings import FilterSettings


@dataclass(frozen=True)
class Tuning:
    acceleration_psd: float
    measurement_sigma: tuple[tuple[float, ...], ...]  # by link and channel; the last row is for steps with no link
    markov_sigma_km_s2: float = 0.0  # these two are 0 unless the filter has Gauss–Markov accelerations
    markov_decay_s: float = 0.0
    terms: tuple[NamedTerm, ...] = ()  # beyond the filter's own

    @classmethod
    def of(cls, settings: FilterSettings) -> "Tuning":
        """The noise that a filter already has."""
        own = cls(settings.noise.acceleration_psd, settings.measurement_sigma)
        if markov := next((each for each in settings.parameters if each.decay_s), None):
            return replace(own, markov_sigma_km_s2=markov.sigma, markov_decay_s=markov.decay_s)
        return own

    def with_term_sigmas_times(self, factor: float) -> "Tuning":
        return replace(self, terms=tuple(each._replace(sigma=each.sigma * factor) for each in self.terms))

    def applied_to(self, settings: FilterSettings) -> FilterSettings:
        """As in a scenario, the PSD takes the place of noise for each step, and companions inherit it."""
        noise = settings.noise
        if self.acceleration_psd:
            noise = noise._replace(acceleration_psd=self.acceleration_psd, step_position_km=0.0, step_velocity_km_s=0.0)
        companions = [
            replace(each, noise=noise) if each.noise == settings.noise else each for each in settings.companions
        ]
        parameters = [
            replace(each, sigma=self.markov_sigma_km_s2, decay_s=self.markov_decay_s) if each.decay_s else each
            for each in settings.parameters
        ]
        at = first_term_state(settings) - 6
        parameters[at:at] = [
            Parameter(each.state_name, Force(each.shape), each.value, each.sigma) for each in self.terms
        ]
        return replace(
            settings,
            noise=noise,
            companions=tuple(companions),
            measurement_sigma=self.measurement_sigma,
            parameters=tuple(parameters),
        )


def first_term_state(settings: FilterSettings) -> int:
    """The state at which a tuning's terms begin: after the weights that the filter already has."""
    return 6 + len(list(itertools.takewhile(lambda each: isinstance(each.effect, Force), settings.parameters)))

"""Idle keys of one filter, as they would stand under `estimation` or under its name."""

from collections.abc import Iterator

from odtui.building.problem import Dataset, FilterPlan
from odtui.estimation.parameters import Bias
from odtui.estimation.record import BATCH, GMM, PF, UKF
from odtui.estimation.settings import FilterSettings
from odtui.planning.idle.keys import Idle
from odtui.planning.idle.tracking import idle_sigmas, unmeasured
from odtui.planning.idle.world import SUNLIT_KEYS, feels_light, idle_forces
from odtui.planning.world.dynamics import burn_time_s
from odtui.scenario.estimation import Filter
from odtui.scenario.schema import Scenario
from odtui.tracking.channels import OBSERVABLES, have_a_carrier

_SIGMA = ("initial_sigma",)


def _of_the_kind(keys: Filter, settings: FilterSettings) -> Iterator[Idle]:
    if settings.kinds.isdisjoint((UKF, GMM, PF)):
        yield Idle((), ["alpha", "beta", "kappa"], "only ukf, gmm and pf have such sigma points")
    if GMM not in settings.kinds:
        yield Idle(("mixture",), ["split_sigma", "split_entropy", "max_components"], "only gmm splits")
    if settings.kinds.isdisjoint((GMM, PF)):
        yield Idle(("mixture",), ["prune_weight"], "only gmm and pf prune")
    if PF not in settings.kinds:
        yield Idle((), ["particles"], "only pf has particles")
    if settings.stable == BATCH:
        yield Idle((), ["start"], "a batch needs no other to start it")
        yield Idle((), ["smooth_in_place"], "every step of a batch has all the data in it")
    else:
        yield Idle((), ["find_burns"], "only a batch looks for burns, though a filter's alert says if one would fit")
    if not keys.adaptive:
        yield Idle((), ["adaptive_limit_m_s"], "adaptive is off")
    if keys.switch and keys.switch.handover == "carry":
        yield Idle(("switch",), ["reset"], "the handover is carry")


def _of_parameters(keys: Filter, settings: FilterSettings, dataset: Dataset) -> Iterator[Idle]:
    wanted = {*keys.solve_for, *keys.consider}
    if "acceleration" not in wanted:
        yield Idle((), ["gauss_markov"], "acceleration is not in solve_for or consider")
    if "reflectivity" not in wanted:
        yield Idle(_SIGMA, ["reflectivity"], "reflectivity is not in solve_for or consider")
    if "carrier_drift" not in wanted:
        yield Idle(_SIGMA, ["carrier_drift_hz_s"], "carrier_drift is not in solve_for or consider")
    if "station_bias" not in wanted:
        bias_keys = [each.bias_key for each in OBSERVABLES.values()]
        yield Idle(_SIGMA, bias_keys, "station_bias is not in solve_for or consider")
    if dataset.growing:
        return
    yield Idle(_SIGMA, [each.bias_key for each in unmeasured(dataset)], "there are no such measurements")
    if not any(isinstance(each.effect, Bias) for each in settings.parameters):
        listing = [key for key in ("solve_for", "consider") if getattr(keys, key) == ["station_bias"]]
        yield Idle((), listing, "no station measures, so none has a bias")
    if not have_a_carrier(dataset.channels):
        since = "there is no frequency data"
        yield Idle((), ["carrier_per_pass"], since)
        yield Idle(_SIGMA, ["carrier_hz"], since)
        yield Idle(("process_noise",), ["carrier_psd_hz2_s"], since)


def _of_burns(keys: Filter, plan: FilterPlan, dataset: Dataset) -> Iterator[Idle]:
    believed = [plan.dynamics, *(each.dynamics for each in plan.companions)]
    if not any(burn.sigma_km_s or burn.time_sigma_s for each in believed for burn in each.burns):
        yield Idle((), ["solve_burns"], "no burn has an error")
    for index, burn in enumerate(keys.burns or ()):
        if not burn.announced:
            yield Idle(("burns",), [index], "it is not announced, and no truth flies a filter's own burns")
        elif burn_time_s(burn, dataset.epoch_et_s) + burn.duration_s <= 0:
            yield Idle(("burns",), [index], "it is before the start of the run")


def _of_exclusions(plan: FilterPlan, dataset: Dataset) -> Iterator[Idle]:
    if dataset.growing:
        return
    for index, exclusion in enumerate(plan.exclusions):
        is_in_the_run = exclusion.start_s <= dataset.duration_s
        if not (is_in_the_run and exclusion.channels) or exclusion.stations == []:
            yield Idle(("exclude",), [index], "it covers no measurement")


def idle_in_a_filter(scenario: Scenario, dataset: Dataset, keys: Filter, plan: FilterPlan) -> Iterator[Idle]:
    settings = plan.settings
    yield from _of_the_kind(keys, settings)
    yield from _of_parameters(keys, settings, dataset)
    yield from _of_burns(keys, plan, dataset)
    yield from _of_exclusions(plan, dataset)
    yield from idle_forces(("forces",), plan.dynamics.forces)
    yield from idle_sigmas(scenario, dataset, ("measurement_sigma",), keys.measurement_sigma)
    yield Idle(("spacecraft",), ["name"], "the name is that of the scenario's own `spacecraft`")
    if not feels_light(plan.dynamics):
        yield Idle(("spacecraft",), SUNLIT_KEYS, "the filter's forces have no radiation pressure")
    if settings.orbit_covariance and all(each.is_known or each.orbit_covariance for each in settings.companions):
        yield Idle(_SIGMA, ["position_m", "velocity_mm_s"], "the covariance of initial_state.file is used")

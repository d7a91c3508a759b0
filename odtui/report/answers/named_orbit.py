"""What `odtui orbit` says of a family or of one orbit. Importing this imports Numba."""

from pathlib import Path
from typing import Any

import numpy as np

from odtui.arrays import Array
from odtui.building.problem import Progress
from odtui.dynamics.constants import CR3BP_LENGTH_KM, MOON_RADIUS_KM
from odtui.formats.ccsds.writing import OemSegment, write_oem
from odtui.orbits.eclipses import eclipses
from odtui.orbits.families import Orbit, family_ranges
from odtui.orbits.names import DISTORTED_PERIOD_DAYS
from odtui.orbits.reference import states_along
from odtui.orbits.three_body import MOON
from odtui.planning.world.orbits import reference_in_its_model
from odtui.report.table import Column, Table
from odtui.scenario.schema import Scenario

_SAMPLE_S = 60.0
_OEM_SPACING = 0.05  # of the time that the path takes to cover its distance from the Moon


def family_rows(families: tuple[str, ...], progress: Progress) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for family in families:
        rows.append({"family": family, **family_ranges(family), "distorted_period_days": DISTORTED_PERIOD_DAYS[family]})
        progress(len(rows) / len(families))
    return rows


def family_summary(rows: list[dict[str, Any]]) -> Table:
    def span(key: str, form: str, title: str = "") -> Column:
        return Column(key, title or key, lambda ends: f"{ends[0]:{form}} to {ends[1]:{form}}")

    columns = [
        Column("family", "family", str),
        span("period_days", ".2f"),
        span("perilune_km", ",.0f"),
        span("jacobi", ".4f"),
        span("distorted_period_days", "g", "distorted"),
    ]
    note = (
        f"A perilune under {MOON_RADIUS_KM:,.0f} km cannot be flown. At the periods under distorted, the real Moon and "
        "Sun change the orbit's shape from month to month, and a long path may not be found. "
        "Try: odtui orbit l2_south_halo --resonance 9:2"
    )
    return Table("families", "Periodic orbits", columns, rows, note)


def orbit_facts(family: str, orbit: Orbit, phase: float) -> dict[str, Any]:
    names = ("period_days", "jacobi", "perilune_km", "apolune_km", "stability", "can_be_flown")
    return {
        "family": family,
        **{name: getattr(orbit, name) for name in names},
        "cr3bp_state": orbit.path(np.array([phase]))[0],
    }


def outline_km(orbit: Orbit) -> Array:
    """Points of an orbit about the Moon, in the rotating frame. The phases crowd towards perilune."""
    evenly = np.linspace(-1, 1, 801)
    return (orbit.path(0.5 + 0.5 * evenly**3)[:, :3] - MOON) * CR3BP_LENGTH_KM


def flown_facts(scenario: Scenario, name: str, output: Path | None, progress: Progress) -> dict[str, Any]:
    """The start, size and eclipses of a scenario's reference path, which is written to `output` if there is one."""
    span, model, patches = reference_in_its_model(scenario, progress)
    times_s = np.arange(0, span.duration_s + 1, _SAMPLE_S)
    states = states_along(model, patches, times_s)
    if output:
        rates = np.linalg.norm(states[:, 3:], axis=1) / np.linalg.norm(states[:, :3], axis=1)
        turns = np.cumsum(np.maximum(rates / _OEM_SPACING, 1 / 1800) * _SAMPLE_S)
        _, first_of_each_turn = np.unique(turns.astype(int), return_index=True)
        kept = np.union1d(first_of_each_turn, len(times_s) - 1)
        write_oem(output, name, "MOON", [OemSegment(span.epoch_et_s + times_s[kept], states[kept])])
    distances_km = np.linalg.norm(states[:, :3], axis=1)
    return {
        "initial_state": states[0],
        "path_distance_km": [distances_km.min(), distances_km.max()],
        "eclipses": eclipses(model, times_s, states[:, :3]),
    }

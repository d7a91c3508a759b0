"""Chooses the angles of a file that a run can use, and makes astrometric places of azimuths and elevations."""

import dataclasses

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import LIGHT_KM_S
from odtui.dynamics.spice import EARTH_ID, spice
from odtui.errors import InputError
from odtui.formats.ephemerides.reference_frames import transforms_to_j2000
from odtui.formats.measurements import TrackingFile, is_angle
from odtui.planning.links import meant_name
from odtui.scenario.schema import Scenario
from odtui.tracking.angles import angles_arcsec, unit_vectors
from odtui.tracking.stations import Station, dsn_name, name_key, observatory
from odtui.units import counted, listed


def _keeping(file: TrackingFile, kept: Array, note: str) -> TrackingFile:
    """The file with some of its rows, only their names, and a note of what is left out."""
    fewer = dataclasses.replace(file, stations={}, spacecraft={}, notes=[*file.notes, f"{file.path.name}: {note}"])
    fewer.rows = fewer.adopted(file, file.rows[kept])
    fewer.stations = {name: file.stations[name] for name in fewer.stations}
    fewer.spacecraft = {name: file.spacecraft[name] for name in fewer.spacecraft}
    return fewer


def _of_the_named_objects(scenario: Scenario, file: TrackingFile) -> TrackingFile:
    """Astrometry may be of many objects. Keep those that the scenario names."""
    names = [meant_name(scenario, name) for name in file.spacecraft]
    if len(set(map(name_key, names))) < 2 or not is_angle(file.rows).all():
        return file
    is_named = np.array([scenario.spacecraft_named(name) is not None for name in names])
    if not is_named.any():
        raise InputError(
            f"{file.place(list(file.spacecraft.values())[1])}: the data is of several objects: {listed(names)}. Choose "
            "one by spacecraft.name; or, if they are one object, map the other names to one in tracking.aliases."
        )
    kept = np.append(is_named, True)[file.rows["spacecraft"]]
    if kept.all():
        return file
    others = [name for name, named in zip(names, is_named, strict=True) if not named]
    return _keeping(file, kept, f"left out: {counted((~kept).sum() / 2, 'observation')} of {listed(others)}")


def _is_placed(scenario: Scenario, written: str) -> bool:
    name = meant_name(scenario, written)
    is_own = any(name_key(name) == name_key(station.name) for station in scenario.all_stations())
    return bool(is_own or dsn_name(name) or observatory(name) or scenario.spacecraft_named(name) is not None)


def _of_known_stations(scenario: Scenario, file: TrackingFile) -> TrackingFile:
    names = np.array(list(file.stations))
    unknown = is_angle(file.rows) & ~np.array([_is_placed(scenario, name) for name in names])[file.rows["station"]]
    if not unknown.any():
        return file
    codes = listed(names[np.unique(file.rows["station"][unknown])].tolist())
    note = f"left out: {counted(unknown.sum() / 2, 'observation')} from {codes}, which the MPC's list does not place"
    if unknown.all() and len(scenario.tracking.file or ()) < 2:
        place = f"{{name: {names[file.rows['station'][0]]}, latitude_deg: …, longitude_deg: …, height_m: …}}"
        raise InputError(
            f"{file.place(file.rows['line'][0])}: unknown station {codes}. Use an MPC observatory code, or map the "
            f"name to one in tracking.aliases. Or give its place, with the longitude to the east:\n"
            f"  --set 'tracking.stations=[{place}]'"
        )
    return _keeping(file, ~unknown, f"{note}; give the place in tracking.stations")


def _without_unasked_pointing(scenario: Scenario, file: TrackingFile) -> TrackingFile:
    """An antenna's pointing is tens of times coarser than the usual σ of angles, and would spoil its radio data."""
    keys = scenario.tracking
    pointing = file.rows["is_horizontal"] > 0
    is_asked_for = "angles" in keys.measure or "angle_arcsec" in keys.noise.model_fields_set
    if is_asked_for or not pointing.any() or is_angle(file.rows).all():
        return file
    remedy = "unless tracking.measure names angles; give their σ in tracking.noise.angle_arcsec"
    return _keeping(file, ~pointing, f"{pointing.sum():,} azimuths and elevations are not used, {remedy}")


def with_usable_angles(scenario: Scenario, file: TrackingFile) -> TrackingFile:
    for choose in (_without_unasked_pointing, _of_the_named_objects, _of_known_stations):
        if is_angle(file.rows).any():
            file = choose(scenario, file)
    return file


def _earth_fixed_directions(pairs_arcsec: Array, zeniths: Array) -> Array:
    east = np.cross([0.0, 0.0, 1.0], zeniths)
    east /= np.linalg.norm(east, axis=1, keepdims=True)
    northward, eastward, upward = unit_vectors(pairs_arcsec).T[:, :, None]
    return northward * np.cross(zeniths, east) + eastward * east + upward * zeniths


def make_astrometric(scenario: Scenario, rows: Array, stations: list[Station]) -> list[str]:
    """Turn each azimuth and elevation into the place that a star seen there would have. Returns any note."""
    own = np.flatnonzero(rows["is_horizontal"])
    if not len(own):
        return []
    kernels = tuple(scenario.kernels or ())
    times_et_s = rows["time_et_s"][own[::2]]
    which = rows["station"][own[::2]]
    sites_km = np.array([station.position_km for station in stations])[which]
    zeniths = np.array([station.zenith for station in stations])[which]
    if np.isnan(zeniths).any():
        name = stations[which[np.isnan(zeniths[:, 0])][0]].name
        raise scenario.error(("tracking", "file"), f"{name} has no horizon. Give right ascension and declination")
    transforms = transforms_to_j2000("ITRF93", times_et_s, kernels, None)
    fixed = _earth_fixed_directions(rows["value"][own].reshape(-1, 2), zeniths)
    directions = np.einsum("kij,kj->ki", transforms[:, :3, :3], fixed)
    if scenario.tracking.light_time:  # take out the aberration of the station's barycentric velocity
        with spice(kernels) as toolkit:
            velocities = toolkit.cyice.spkgeo_v(EARTH_ID, times_et_s, "J2000", 0)[0][:, 3:]
        directions -= (velocities + np.einsum("kij,kj->ki", transforms[:, 3:, :3], sites_km)) / LIGHT_KM_S
    rows["value"][own] = angles_arcsec(directions).ravel()
    rows["is_horizontal"] = False
    return ["azimuth and elevation are taken as free of refraction, and fitted as right ascension and declination"]

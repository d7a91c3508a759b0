"""The centres and frames that files give states in, and their conversion to Moon-centred J2000."""

import re

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.earth_orientation import seam_corrections
from odtui.dynamics.frames import rotating_transform
from odtui.dynamics.spice import EARTH_ID, MOON_ID, spice
from odtui.dynamics.timescales import J2000_JD

# SPICE, and so the DE ephemerides, takes EME2000 and the ICRF to be one frame.
FRAMES = dict.fromkeys(("J2000", "EME2000", "ICRF", "ICRF1", "ICRF2", "ICRF3", "GCRF"), "J2000")
FRAMES |= dict.fromkeys(("ECLIPJ2000", "ECLIPTIC"), "ECLIPJ2000")
FRAMES |= {name: name for name in ("TOD", "MOD", "TEME", "ITRF93", "MOON_PA", "MOON_ME", "ROTATING")}
INERTIAL = ("J2000", "ECLIPJ2000")
_OF_DATE = ("TOD", "MOD", "TEME")
_ITRF = re.compile(r"ITRF[-_ ]?(\d\d|\d{4})?")
_PLANETS = ("MERCURY", "VENUS", "EARTH", "MARS", "JUPITER", "SATURN", "URANUS", "NEPTUNE", "PLUTO")
CENTERS = {"MOON": MOON_ID, "LUNA": MOON_ID, "EARTH": EARTH_ID, "SUN": 10, "MERCURY": 199, "VENUS": 299}
CENTERS |= {"EARTH MOON BARYCENTER": 3, "EMB": 3, "BARYCENTER": 3, "SOLAR SYSTEM BARYCENTER": 0, "SSB": 0}
CENTERS |= {f"{name} BARYCENTER": number for number, name in enumerate(_PLANETS, start=1)}


def center_id(name: str) -> int:
    words = " ".join(name.upper().replace("-", " ").replace("_", " ").replace("CENTRE", "CENTER").split())
    if words not in CENTERS:
        raise ValueError(f"the centre {name} is not in DE440. Use the Moon, the Earth, the Sun or a barycentre")
    return CENTERS[words]


def frame_name(name: str) -> str:
    if _ITRF.fullmatch(name.upper()):
        return "ITRF93"
    if name.upper() not in FRAMES:
        raise ValueError(f"the frame {name} is not supported. Use one of {', '.join(FRAMES)}, or another ITRF")
    return FRAMES[name.upper()]


def frame_notes(name: str, center: int) -> list[str]:
    """What was assumed in reading a frame of this name."""
    if frame_name(name) == "ITRF93" and not name.endswith("93"):
        return [f"{name} is read as ITRF93, which differs by some tens of metres at the Moon's distance"]
    if frame_name(name) in _OF_DATE:
        theory = "is read by the IAU 2006/2000A theory; that of 1976/1980 differs by about 100 m at the Moon's distance"
        if center == EARTH_ID:
            return [f"{name} {theory}"]
        return [f"{name} {theory}. It is taken to be of the Earth's equator, not of its centre's"]
    return []


def _of_date(frame: str, times_et_s: Array) -> Array:
    """Rotations from J2000. By custom these frames are taken not to turn, so velocities turn as positions do."""
    import erfa

    date = J2000_JD, times_et_s / DAY_S
    if frame == "MOD":
        return erfa.pmat06(*date)
    true = erfa.pnm06a(*date)
    return true if frame == "TOD" else erfa.rz(erfa.gst06(*date, *date, true) - erfa.gmst82(*date), true)


def _twice(rotations: Array) -> Array:
    """6×6 matrices that apply each rotation to position and velocity alike."""
    transforms = np.zeros((len(rotations), 6, 6))
    transforms[:, :3, :3] = transforms[:, 3:, 3:] = rotations
    return transforms


def transforms_to_j2000(frame: str, times_et_s: Array, kernels: tuple[str, ...], frozen_et_s: float | None) -> Array:
    """6×6 matrices from a frame to J2000. A frame that is frozen keeps the axes that it had at that time."""
    if frozen_et_s is not None:
        axes = transforms_to_j2000(frame, np.array([frozen_et_s]), kernels, None)[:, :3, :3]
        return np.repeat(_twice(axes), len(times_et_s), axis=0)
    if frame in _OF_DATE:
        return _twice(_of_date(frame, times_et_s).mT)
    with spice(kernels) as toolkit:
        if frame == "ROTATING":
            before, now, after = (
                toolkit.cyice.spkgeo_v(EARTH_ID, times_et_s + s, "J2000", MOON_ID)[0] for s in (-8, 0, 8)
            )
            acceleration = (after - before)[:, 3:] / 16
            return np.linalg.inv(rotating_transform(np.hstack([now, acceleration])))
        transforms = toolkit.cyice.sxform_v(frame, "J2000", times_et_s)
        return transforms @ _twice(seam_corrections(toolkit, times_et_s).mT) if frame == "ITRF93" else transforms


def to_moon_j2000(
    states: Array,
    times_et_s: Array,
    center: int,
    frame: str,
    kernels: tuple[str, ...] = (),
    frozen_et_s: float | None = None,
) -> Array:
    if frame != "J2000":
        states = np.einsum("kij,kj->ki", transforms_to_j2000(frame, times_et_s, kernels, frozen_et_s), states)
    if center == MOON_ID:
        return states
    with spice(kernels) as toolkit:
        return states + toolkit.cyice.spkgeo_v(center, times_et_s, "J2000", MOON_ID)[0]

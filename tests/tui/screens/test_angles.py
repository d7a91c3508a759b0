import odtui
from odtui.store.catalogue import find
from tests.support import scenario
from tests.tui.piloting import in_event_loop, opened


@in_event_loop
async def test_angles_of_an_orbit_about_the_earth_are_shown():
    case = scenario(
        None,
        epoch="2024-01-11T00:00:00",
        duration_days=6,
        step_s=3600,
        initial_state={"center": "earth", "position_km": [-50_000, 150_000, 0], "velocity_km_s": [-1.2, -0.4, 0.3]},
        tracking={"measure": ["angles"], "stations": ["K19", "W68"]},
        filters={"ekf": {"kind": "ekf"}},
    )
    async with opened(find(odtui.run(case).path)) as user:
        await user.sees("⊕ Earth", "Orbit, rotating frame, x–y")
        await user.press("w")
        await user.sees("right ascension", "declination", "arcsec", "W68")
        await user.press("enter")
        await user.sees("above the Earth")


@in_event_loop
async def test_the_residuals_of_angles_are_listed_beside_those_of_radio():
    tracking = {"measure": ["range", "range_rate", "angles"], "sun_below_deg": -90, "moon_glare_deg": 0}
    case = scenario(duration_days=0.1, step_s=1800, tracking=tracking, filters={"ekf": {"kind": "ekf"}})
    async with opened(find(odtui.run(case).path)) as user:
        await user.press("w")
        await user.sees("right_ascension", "declination")

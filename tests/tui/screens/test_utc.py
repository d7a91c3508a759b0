"""Operators work in UTC."""

import re
from dataclasses import replace
from pathlib import Path

from odtui.running.launching import new_run
from tests.support import EKF, scenario
from tests.tui.piloting import in_event_loop, opened
from tests.tui.screens.test_monitor import stored_run


@in_event_loop
async def test_the_status_line_and_the_events_have_utc_and_a_key_turns_the_axes_to_it():
    stored = stored_run(duration_days=4, filters=EKF)
    async with opened(stored, size=(80, 24)) as user:
        await user.sees("2024-01-05 00:00 UTC", "day 4.00 of 4", "T show UTC")
        assert re.search(r"01-04 \d\d:\d\d day +3\.\d\d P past perilune", user.text)
        assert "Jan 3" not in user.text
        await user.press("T")
        await user.sees("Jan 3", "T show days")
        await user.pilot.resize_terminal(120, 40)
        await user.until(lambda: re.search(r"│2024-01-04 .*\n.*│\d\d:\d\d P past perilune", user.text))


@in_event_loop
async def test_measured_data_opens_in_utc_and_long_names_do_not_crowd_out_the_time_or_the_age():
    Path("live.csv").write_text(
        "utc,station,range_km\n2024-01-01T00:10:00,DSS-54,421000\n2024-01-01T00:20:00,DSS-54,421000\n"
    )
    filters = {"a-filter-with-a-very-long-name": {"kind": "ekf"}, "another-with-a-very-long-name": {"kind": "ekf"}}
    keys = {"tracking": {"file": "live.csv"}, "truth": None}
    session = new_run(scenario(**keys, filters=filters, alerts={"on_divergence": "continue"}), None, True)
    async with opened(session.run, session, (80, 24)) as user:
        await user.sees("2024-01-01 00:20 UTC", "T show days")
        await user.press("p", "left")
        await user.sees("PAUSED")
        assert re.search(r"2024-01-01 00:\d\d:00 UTC .*data [\d.]+ years old .*PAUSED", user.text.splitlines()[0])


@in_event_loop
async def test_silence_shows_in_the_title_until_data_comes():
    live = Path("live.csv")
    live.write_text("utc,station,range_km\n2024-01-01T00:10:00,DSS-54,421000\n")
    keys = {"tracking": {"file": "live.csv"}, "truth": None, "alerts": {"silence_s": 1, "on_divergence": "continue"}}
    session = new_run(scenario(**keys, filters=EKF), None, True)
    async with opened(session.run, session, (80, 24)) as user:
        await user.sees("NO DATA")
        assert user.app.title == "ALERT no data - case - odtui"
        await user.until(lambda: re.search(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d ! no data has come", user.text))
        session.run.options = replace(session.run.options, silence_s=1e6)
        with live.open("a") as file:
            file.write("2024-01-01T00:20:00,DSS-54,421000\n")
        await user.until(lambda: user.app.title == "following, 1 alert - case - odtui")

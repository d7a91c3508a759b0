"""A key does the same however early it is pressed, and nothing opens over what the user is looking at."""

import json
import re

from odtui.running.launching import new_run
from odtui.tui.screens import display
from tests.support import EKF, scenario
from tests.tui.piloting import in_event_loop, opened
from tests.tui.screens.test_monitor import stored_run


@in_event_loop
async def test_every_page_is_there_before_the_first_step():
    session = new_run(scenario("gateway", duration_days=28), None)  # never started
    async with opened(session.run, size=(80, 24)) as user:
        await user.sees("Overview   Residuals   State   Station-keeping")
        await user.press("w", "w", "w")
        await user.sees("Distance from the reference", "no steps yet")
        await user.press("g")
        await user.sees("The data is not ready yet")
        await user.pilot.click("#tabs", offset=(14, 0))
        await user.sees("Histogram")
    session.halt("stopped")


@in_event_loop
async def test_a_type_can_be_chosen_and_shown_for_a_filter_that_has_made_no_step():
    stored = stored_run(duration_days=0.1, filters=EKF)
    (stored.path / "filter-0/filter.json").write_text(
        json.dumps({key: stored.filters()[0].details[key] for key in ("name", "lineage")})
    )
    (stored.path / "filter-0/records.bin").unlink()
    async with opened(stored) as user:
        await user.press("u", "u")
        await user.sees("range rate", "no steps yet")
        await user.press("w")
        await user.sees("residuals of range rate")


@in_event_loop
async def test_recovering_finds_an_alert_that_the_screen_has_not_read_yet(monkeypatch):
    stored = stored_run("burn", filters=EKF)
    monkeypatch.setattr(display.Feed, "read", lambda *_: False)
    async with opened(stored) as user:
        await user.sees("a recover", "no steps yet")
        await user.press("a")
        await user.sees("ekf.2")


@in_event_loop
async def test_the_report_does_not_cover_the_charts_when_a_branch_finishes():
    stored = stored_run(duration_days=1, filters=EKF)
    async with opened(stored) as user:
        await user.sees("100%")
        user.app.screen.send({"do": "speed", "speed": 1})
        await user.press("r")
        await user.sees("Retune ekf")
        await user.press("right", "enter")
        await user.until(lambda: re.search(r"▶2 ekf\.2 +running", user.text))
        await user.press("0")
        await user.until(lambda: re.search(r"▶2 ekf\.2 +finished .* 100%", user.text))
        await user.until(lambda: not user.app.screen_stack[1].feed.behind)
        user.app.screen_stack[1].look()
        assert len(user.app.screen_stack) == 2

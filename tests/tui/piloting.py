"""Runs the application inside the test, with keys pressed by Textual's pilot."""

import asyncio
import contextlib
import functools
import time

from odtui.tui.app import Odtui


def in_event_loop(test):
    @functools.wraps(test)
    def run(*arguments, **fixtures):
        asyncio.run(test(*arguments, **fixtures))

    return run


class User:
    def __init__(self, pilot):
        self.pilot, self.app, self.press = pilot, pilot.app, pilot.press

    @property
    def text(self):
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())

    async def until(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, self.text
            await asyncio.sleep(0.03)

    async def sees(self, *texts):
        await self.until(lambda: all(text in self.text for text in texts))

    async def types(self, text):
        await self.press(*text, "enter")


@contextlib.asynccontextmanager
async def opened(stored=None, owner=None, size=(120, 40), **options):
    app = Odtui(stored, owner, **options)
    try:
        async with app.run_test(size=size, notifications=True) as pilot:
            yield User(pilot)
    finally:
        app.open_runs.stop_all()
        app.open_runs.unwatch()

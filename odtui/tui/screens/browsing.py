"""The monitor's keys that only change what is shown."""

from odtui.analysis.residuals import RESIDUAL_KINDS
from odtui.tui.keys import PANELS
from odtui.tui.panels.orbit import PLANES
from odtui.tui.panels.view import PAGES
from odtui.tui.screens.display import Display


def _next(value: int | None, count: int) -> int | None:
    """The value after this one in the cycle None, 0, 1 and so on up to `count` - 1."""
    following = 0 if value is None else value + 1
    return following if following < count else None


class Browsing(Display):
    _enlarged: str | None = None

    def action_page(self, name: str = "") -> None:
        """Turn to the page of this name, or else to the next."""
        pages = self.view.pages
        self.view.page = name or pages[(pages.index(self.view.page) + 1) % len(pages)]
        self.set_class(self.view.page != PAGES[0], "paged")
        self.changed()

    def action_residuals(self) -> None:
        if not self.view.residuals_shown:
            self.action_page("residuals")
            return
        self.view.residuals = RESIDUAL_KINDS[(RESIDUAL_KINDS.index(self.view.residuals) + 1) % len(RESIDUAL_KINDS)]
        self.changed()

    def action_parameter(self) -> None:
        if self.view.page == "state":
            self.view.parameter += 1
        self.action_page("state")

    def action_passes(self) -> None:
        self.view.passes = not self.view.passes
        self.changed()

    def action_clock(self) -> None:
        self.view.in_utc = not self.view.in_utc
        self.changed()

    def action_mark(self) -> None:
        view = self.view
        view.go_to(view.step)
        if view.mark_s == view.time_s:
            view.mark_s = None
        else:
            view.mark_s = view.time_s
            self.tell("Marked. Move the cursor to the other end of the span, and press k.")
        self.changed()

    def action_select(self, direction: int) -> None:
        self.view.selected = (self.view.selected + direction) % len(self.feed.filters)
        self.changed()

    def action_spacecraft(self) -> None:
        """Select the next spacecraft. One whose orbit is known is skipped: it has no estimate to show."""
        companions = self.stored.options.companions
        choices = [0, *(i for i, each in enumerate(companions.values(), start=1) if each.orbit != "known")]
        if len(choices) == 1:
            self.tell("Only one spacecraft is estimated in this run.")
            return
        chosen = choices[(choices.index(self.feed.run.spacecraft) + 1) % len(choices)]
        self.feed.turn_to(None if chosen == 0 else list(companions)[chosen - 1])
        if self.view.page not in self.view.pages:
            self.action_page(PAGES[0])
        self.changed()

    def action_slide(self, direction: int) -> None:
        self.view.slide(direction)
        self.changed()

    def action_nudge(self, steps: int) -> None:
        self.view.go_to(self.view.step + steps)
        self.changed()

    def action_jump(self, direction: int) -> None:
        self.read_to_the_end()
        if not self.view.jump(direction):
            self.tell(f"{self.view.filter_feed.name} has no {'later' if direction > 0 else 'earlier'} event.")
        self.changed()

    def action_zoom(self, factor: float) -> None:
        self.view.zoom(factor)
        self.changed()

    def action_pan(self, direction: int) -> None:
        if not self.view.window:
            self.tell("The whole run is in view. Zoom in with ] first.")
        self.view.pan(direction)
        self.changed()

    def action_reset(self) -> None:
        if self._enlarged:
            self.action_enlarge(self._enlarged)
        elif self.view.page != PAGES[0] and self.view.cursor is None and not self.view.window:
            self.action_page(PAGES[0])
        else:
            self.view.cursor = self.view.window = self.view.mark_s = None
            self.changed()

    def action_enlarge(self, name: str) -> None:
        self.action_page(PAGES[0])
        self._enlarged = None if name == self._enlarged else name
        self.set_class(bool(self._enlarged), "enlarged")
        for panel in self._panels:
            panel.set_class(panel.id == self._enlarged, "chosen")

    def action_enlarge_next(self) -> None:
        names = list(PANELS)
        following = names.index(self._enlarged) + 1 if self._enlarged else 0
        self.action_enlarge(names[min(following, len(names) - 1)])  # naming the last again brings all back

    def action_overlay(self) -> None:
        self.view.overlay = not self.view.overlay
        self.changed()

    def _has_data(self) -> bool:
        """Whether the run's data is there to choose from. If not, the user is told."""
        if not self.feed.facts:
            self.look()
        if not self.feed.facts:
            self.tell("The data is not ready yet.")
        return bool(self.feed.facts)

    def action_units(self) -> None:
        if self._has_data():
            self.view.channel = _next(self.view.channel, len(self.view.channels))
            self.changed()

    def action_station(self) -> None:
        if not self._has_data():
            return
        if not self.view.stations:
            self.tell("No station takes part in this run.")
        self.view.station = _next(self.view.station, len(self.view.stations))
        self.changed()

    def action_frame(self) -> None:
        self.view.rotating = not self.view.rotating
        self.changed()

    def action_plane(self) -> None:
        self.view.plane = (self.view.plane + 1) % len(PLANES)
        self.changed()

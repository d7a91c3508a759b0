"""The scenario's `companions` section."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from odtui.scenario.estimation import OrbitProcessNoise, OrbitSigma
from odtui.scenario.fields import Section
from odtui.scenario.tracking import StationEntry
from odtui.scenario.world import Burn, InitialState, Spacecraft, Truth


class Companion(Section):
    orbit: Literal["known", "considered", "solved"] = "solved"
    """The filters take its truth as exact; or carry its uncertainty, and never update it; or estimate it."""
    spacecraft: Spacecraft | None = None
    """Laid over the first spacecraft's, but for the name."""
    initial_state: InitialState | None = None
    """From its own `truth.file` if left out, or else the first spacecraft's."""
    truth: Truth | None = None
    """Laid over the first spacecraft's, unless that is a file. `venting: null` makes it quiet."""
    burns: Annotated[list[Burn], Field(max_length=1000)] = []
    """Its own manoeuvres."""
    stations: Annotated[list[StationEntry], Field(max_length=24)] = []
    """Those that track it too, with the keys of `tracking`."""
    initial_sigma: OrbitSigma | None = None
    """Laid over each filter's."""
    initial_error: Literal["none", "sampled"] | None = None
    """Each filter's if left out."""
    process_noise: OrbitProcessNoise | None = None
    """Laid over each filter's."""

    @model_validator(mode="before")
    @classmethod
    def _quiet(cls, data: Any) -> Any:
        """Read `venting: null` as no venting. It would otherwise mean the first spacecraft's."""
        truth = data.get("truth") if isinstance(data, dict) else None
        if isinstance(truth, dict) and truth.get("venting", True) is None and not truth.get("file"):
            return data | {"truth": truth | {"venting": {"per_day": 1, "sigma_mm_s": 0}}}
        return data

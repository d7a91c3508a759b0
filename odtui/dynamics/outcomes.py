"""How a propagation can end."""

ARRIVED, HIT_MOON, HIT_EARTH, STALLED = range(4)
FAILURES = {HIT_MOON: "hit the Moon", HIT_EARTH: "hit the Earth", STALLED: "could not be integrated further"}

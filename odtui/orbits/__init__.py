"""Periodic orbits, reference paths in the real ephemeris, and station-keeping."""

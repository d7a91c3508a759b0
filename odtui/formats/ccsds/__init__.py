"""Orbit Ephemeris Messages and Tracking Data Messages."""

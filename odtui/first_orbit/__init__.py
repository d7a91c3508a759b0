"""Finds the orbits that fit measured data, with no first guess."""

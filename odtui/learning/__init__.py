"""Learns a filter's noise and its missing forces from the measurements alone."""

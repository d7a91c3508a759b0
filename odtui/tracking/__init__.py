"""Stations, the measurement model, and simulated tracking."""

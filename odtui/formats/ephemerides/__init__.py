"""Trajectories from files: Horizons, SPK and NumPy, and their interpolation."""

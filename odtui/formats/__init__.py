"""Trajectory and tracking files, in and out."""

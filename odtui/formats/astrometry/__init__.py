"""Angles from telescopes: ADES, the MPC's 80 columns, and what every reader of angles shares."""

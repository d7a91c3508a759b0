"""Time scales, ephemeris tables, forces and the integrator."""

"""The tables of runs and studies."""

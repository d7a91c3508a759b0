"""Filters that keep a factor of the covariance, or of its inverse, and never form either to compute with."""

"""Batch least squares."""

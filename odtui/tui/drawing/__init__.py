"""Cells, scales and charts."""

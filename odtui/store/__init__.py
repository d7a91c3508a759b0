"""Stored runs and studies: files, locks and the catalogue."""

"""Tracking files that grow while a run reads them."""

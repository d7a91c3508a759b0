"""The forms in which one filter is exported."""

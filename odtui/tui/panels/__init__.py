"""The monitor's panels, and the feed that gives them their data."""

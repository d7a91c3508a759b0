"""Keys that are accepted, and that nothing uses in the setting at hand. Each gets a note."""

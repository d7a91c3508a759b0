"""The burns that a filter knew of or solved for, and those that would explain an alert."""

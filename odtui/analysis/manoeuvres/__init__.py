"""Burns as they were solved for, and those that would explain an alert."""

"""The launcher, the monitor and the screen of a study."""

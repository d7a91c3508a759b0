"""From the rows of tracking files to a table of steps."""

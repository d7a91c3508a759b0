"""From a scenario and its files to a Problem. No other package reads scenario keys."""

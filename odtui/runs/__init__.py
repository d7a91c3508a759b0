"""From a scenario to stored results: preparation, workers, control, the run store and studies."""

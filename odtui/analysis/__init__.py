"""What is worked out from records: scores, statistics, events and smoothing."""

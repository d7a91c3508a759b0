"""From a planned problem to estimators that are ready to run: their models, their starts, and their compilation."""

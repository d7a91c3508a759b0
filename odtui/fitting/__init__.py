"""From tracking files alone to a scenario: the stages of `odtui fit`. Importing its modules imports Numba."""

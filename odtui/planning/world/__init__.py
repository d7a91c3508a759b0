"""The spacecraft of a scenario: where each starts, and what moves it."""

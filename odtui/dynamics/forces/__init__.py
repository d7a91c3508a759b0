"""The force model: its presets, its terms, and their sum."""

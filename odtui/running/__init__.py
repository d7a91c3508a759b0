"""Workers, commands, following, branching and studies."""

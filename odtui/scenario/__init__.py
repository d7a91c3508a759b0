"""The YAML schema, and its loading."""

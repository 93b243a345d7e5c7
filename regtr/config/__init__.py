"""Configs: YAML loading, overrides, the schema, and formulas."""

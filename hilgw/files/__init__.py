"""Readers of the files that users write: text, tables, workbooks, TOML and JSON."""

"""Readers of the files that users write: text, delimited tables and TOML."""

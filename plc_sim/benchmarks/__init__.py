"""Scores controllers against their plant models directly, with no PLC and no link."""

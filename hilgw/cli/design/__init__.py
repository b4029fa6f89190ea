"""`hilgw design`, with one module for each unit."""

from hilgw.cli.output import new_app

app = new_app("Size a unit for a duty.")

"""`hilgw design`, with one module for each unit."""

from hilgw.cli.commands.design import settler, softener, tower
from hilgw.cli.output import new_app

app = new_app("Size a unit for a duty.")
app.command()(softener.softener)
app.command()(settler.settler)
app.command()(tower.tower)

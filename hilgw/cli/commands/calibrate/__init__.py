"""`hilgw calibrate`, with one module for each unit."""

from hilgw.cli.commands.calibrate import settler, tower
from hilgw.cli.output import new_app

app = new_app("Fit a unit's model to your measurements.")
app.command()(settler.settler)
app.command()(tower.tower)

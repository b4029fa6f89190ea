"""The `plc-sim` command."""

from hilgw.cli.output import new_app, run_app
from plc_sim.cli import acceptance, calibration, export, fault, process_commands, serve, tune

app = new_app("A soft PLC with process models behind it, which plays the PLCs of a site file.")
app.command()(serve.serve)
app.command()(fault.fault)
app.command("test")(acceptance.run_acceptance)
app.command()(export.export)
app.command()(tune.tune)
app.command()(calibration.calibrate)
app.command()(calibration.gain)
app.add_typer(process_commands.simulate, name="simulate")
app.add_typer(process_commands.benchmark, name="benchmark")


def main() -> None:
    run_app(app, "plc-sim")

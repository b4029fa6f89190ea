"""The `hilgw` command. Each subcommand imports what it needs only when it runs."""


def main() -> None:
    from hilgw.cli.app import app
    from hilgw.cli.output import run_app

    run_app(app, "hilgw")

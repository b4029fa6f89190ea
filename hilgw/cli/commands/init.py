"""`hilgw init`: a site to start from."""

from pathlib import Path
from typing import Annotated

import typer

from hilgw.cli.arguments import InfluentOption, OnlyOption, ProtocolOption
from hilgw.cli.output import JsonFlag, print_json
from hilgw.cli.text import table


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it does not exist.")],
    protocol: ProtocolOption = None,
    only: OnlyOption = None,
    plant: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a waste loop for this plant file.")
    ] = None,
    influent: InfluentOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Write the example site and its tag lists. No file is overwritten."""
    from hilgw.examples import write_example

    site = write_example(
        folder,
        protocol=protocol,
        only=[*(only or ()), *["waste"] * bool(plant)],
        influent=influent,
        waste_plant=plant,
    )
    if as_json:
        print_json({"site": str(site)})
        return
    word = f'"{site}"' if " " in str(site) else site
    steps = [
        (f"hilgw check {word}", "see what would be read and written"),
        (f"hilgw token add {word} NAME --role operator", "make a token for changes"),
        (f"hilgw run {word} --emulate", "rehearse against the emulator"),
    ]
    print(f"Wrote {site} and its tag lists. Edit them to fit your plant, then:\n")
    print(table(((command, f"# {purpose}") for command, purpose in steps), "  "))

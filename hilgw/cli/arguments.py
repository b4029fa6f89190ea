"""The arguments that several commands take, and what they lead to."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hilgw.cli.output import warn
from hilgw.problems import InputError, Problem

if TYPE_CHECKING:
    from hilgw.site.model import Site


class ProtocolName(StrEnum):
    """The protocols in which the example site can be written."""

    MODBUS = "modbus"
    OPCUA = "opcua"


SiteArgument = Annotated[
    Path, typer.Argument(metavar="SITE", help="The site file, or the folder of a site.toml.")
]
StateOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where state is kept. Default: state/ beside the site file."),
]
UrlOption = Annotated[
    str | None, typer.Option("--url", metavar="URL", help="Default: where the site file listens.")
]
TokenOption = Annotated[
    str | None,
    typer.Option("--token", metavar="TOKEN", envvar="HILGW_TOKEN", help="From `hilgw token add`."),
]
OnlyOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Only this example: a loop such as waste, or works."),
]
ProtocolOption = Annotated[
    ProtocolName | None,
    typer.Option(help="What the PLCs speak. Default: modbus, but the works has both."),
]
InfluentOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="An influent file, IWA's or CSV.")
]


def site_file(site: Path) -> Path:
    try:
        path = site / "site.toml" if site.is_dir() else site
        path.stat()
    except OSError as error:
        cause = f"cannot read the site file: {error.strerror}"
        raise InputError(Problem(cause, Path(error.filename))) from None
    return path


def open_site(site: Path) -> "Site":
    """Load a site and show its warnings. Raises InputError."""
    from hilgw.site.loader import load_site

    loaded = load_site(site_file(site))
    warn(loaded.warnings)
    return loaded


def state_folder(site: Path, state: Path | None) -> Path:
    beside = site_file(site).parent / "state"
    return state or beside

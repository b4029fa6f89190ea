"""What `design settler` and `calibrate settler` share."""

from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from hilgw.problems import InputError, suggest

if TYPE_CHECKING:
    from hilgw.settings import Settings

S = TypeVar("S", bound="Settings")

Preset = Annotated[str, typer.Option("--settling", help="The set of defaults: published or pilot.")]
Law = Annotated[str, typer.Option(help="takacs, vesilind or yoshioka.")]
V0 = Annotated[float | None, typer.Option(help="The law's factor, m/d.")]
VMax = Annotated[float | None, typer.Option(help="The greatest settling velocity, m/d.")]
Rh = Annotated[float | None, typer.Option(help="Takacs: hindered settling, m3/g.")]
Rp = Annotated[float | None, typer.Option(help="Takacs: flocculant settling, m3/g.")]
Fns = Annotated[float | None, typer.Option(help="Takacs: the share that cannot settle.")]
N = Annotated[float | None, typer.Option(help="The other laws' exponent, for kg/m3.")]


def checked(model: type[S], **options: object) -> S:
    """Those that are None take their defaults. Raises InputError, in the options' names."""
    from pydantic import ValidationError

    from hilgw.files.validation import explain

    try:
        return model.model_validate({k: v for k, v in options.items() if v is not None})
    except ValidationError as error:
        faults = explain(error, model)
        raise InputError(
            *(f"--{str(at[0]).replace('_', '-')}: {why}" if at else why for at, why in faults)
        ) from None


def non_settleable(preset: str, given: float | None) -> float:
    from hilgw.physics.thickener import NON_SETTLEABLE

    if preset not in NON_SETTLEABLE:
        raise InputError(f"--settling: there is no set {preset!r}{suggest(preset, NON_SETTLEABLE)}")
    return NON_SETTLEABLE[preset] if given is None else given

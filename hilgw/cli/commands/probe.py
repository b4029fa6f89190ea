"""`hilgw probe`: check a tag list against the panel, and write nothing."""

from typing import TYPE_CHECKING, Annotated

import typer

from hilgw.cli.arguments import SiteArgument, open_site
from hilgw.cli.output import JsonFlag, print_json
from hilgw.cli.text import printable, table
from hilgw.problems import InputError, RunError, suggest

if TYPE_CHECKING:
    from hilgw.commissioning.point_check import Known, Words
    from hilgw.site.model import Plc


def probe(
    site: SiteArgument,
    plc: Annotated[str, typer.Argument(metavar="PLC", help="Its name in the site file.")],
    shown: Annotated[
        list[str],
        typer.Argument(metavar="TAG=VALUE...", help="What the panel shows, with all its digits."),
    ],
    tolerance: Annotated[
        float, typer.Option(metavar="PERCENT", help="How far values may have moved since.")
    ] = 0.0,
    as_json: JsonFlag = False,
) -> None:
    """Find which offset and word order give the panel's values. Nothing is written."""
    import asyncio
    from dataclasses import asdict

    from hilgw.commissioning.point_check import SHIFTS, Verdict, judge
    from hilgw.links.factory import driver_of
    from hilgw.tags.tag import Order

    target = open_site(site).plc(plc)
    if target.device.endpoint.protocol != "modbus":
        why = f"only Modbus can be probed, and PLC {plc!r} speaks {driver_of(target.device).title}"
        if target.device.endpoint.protocol == "opc.tcp":
            why = "OPC UA has no offsets or word orders"
        raise InputError(f"{why}; compare `hilgw read` with the panel")
    if target.device.listens:
        raise InputError(f"PLC {plc!r} is the client and cannot be asked; use `hilgw read --watch`")
    if not 0 <= tolerance <= 50:
        raise InputError("--tolerance must be from 0 to 50 percent")
    known = [_known(target, pair, tolerance / 100) for pair in shown]
    words = asyncio.run(_read(target, known))
    finding = judge(known, words)
    if as_json:
        tags = {
            each.tag.name: [
                {
                    "shift": shift,
                    "words": [words.get(cell) for cell in each.cells(shift)],
                    "values": {order: each.decoded(words, shift, order) for order in Order},
                }
                for shift in SHIFTS
            ]
            for each in known
        }
        print_json(asdict(finding) | {"tags": tags})
    else:
        print(*(_decodings(each, words) for each in known), finding.advice, sep="\n\n")
    if finding.verdict is not Verdict.CONFIRMED:
        raise typer.Exit(1)


def _known(plc: "Plc", pair: str, tolerance: float) -> "Known":
    from hilgw.commissioning.point_check import Known

    name, _, text = (part.strip() for part in pair.rpartition("="))
    if not name:
        raise InputError(f"{pair!r} is not TAG=VALUE, such as LT101=2.345")
    if name not in plc.tags.index:
        raise InputError(f"PLC {plc.name!r} has no tag {name!r}{suggest(name, plc.tags.index)}")
    try:
        return Known.parse(plc.tags.named(name), text, tolerance)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


async def _read(plc: "Plc", known: "list[Known]") -> "Words":
    import asyncio

    from hilgw.commissioning.point_check import cells_to_read, words_in
    from hilgw.links.base import LinkError, Readings
    from hilgw.links.factory import open_link

    cells = cells_to_read(known)
    link = open_link(plc.device, cells, lambda: asyncio.timeout(plc.timeout))
    readings = Readings(len(cells))
    try:
        await link.connect()
        await link.read(readings)
    except LinkError as error:
        raise RunError(f"PLC {plc.name!r}: {error}") from error
    finally:
        await link.close()
    return words_in(cells, readings)


def _decodings(known: "Known", words: "Words") -> str:
    from hilgw.commissioning.point_check import SHIFTS
    from hilgw.tags.tag import Order

    def shown(shift: int, order: Order) -> str:
        value = known.decoded(words, shift, order)
        return "-" if value is None else f"{value:.8g}{' *' * known.fits(words, shift, order)}"

    rows = [["shift", "offset", "words", *Order]]
    for shift in SHIFTS:
        cells = known.cells(shift)
        raw = " ".join(f"{words[cell]:04X}" if cell in words else "----" for cell in cells)
        rows.append([f"{shift:+}", str(cells[0].offset), raw, *(shown(shift, o) for o in Order)])
    tag = known.tag
    title = f"{tag.name} ({tag.address}, {tag.type}, {tag.order}): * fits {known.value:.12g}"
    return f"{printable(title)}\n{table(rows, '  ')}"

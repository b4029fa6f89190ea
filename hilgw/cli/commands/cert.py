"""`hilgw cert`: the gateway's OPC UA certificate, and those that it trusts."""

import contextlib
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hilgw.cli.arguments import SiteArgument, StateOption, site_file, state_folder
from hilgw.cli.output import JsonFlag, new_app, print_json, warn
from hilgw.cli.text import printable, table
from hilgw.files.ownership import is_root, shut_out
from hilgw.problems import InputError, RunError

if TYPE_CHECKING:
    from hilgw.commissioning.bare_site import BareSite
    from hilgw.links.pki.certificates import Certificate

app = new_app("Certificates: the gateway's own for OPC UA and TLS, and those that it trusts.")

_Peer = Annotated[
    str, typer.Argument(metavar="PEER", help="A PLC's name, or scada for the SCADA's clients.")
]
_Hosts = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Another name or address by which clients reach this host."),
]
_Days = Annotated[int, typer.Option(min=1, max=36_500, help="How long it is valid.")]
_FIVE_YEARS = 1825


@app.command()
def make(
    site: SiteArgument, host: _Hosts = None, days: _Days = _FIVE_YEARS, as_json: JsonFlag = False
) -> None:
    """Make the gateway's certificate, unless it has one."""
    from hilgw.commissioning import trust as store

    with _opened(site) as bare:
        own, is_new = store.make(bare, host or (), days)
    _check_own_key(bare, site, is_new=is_new)
    advice = "Give this file to each PLC and SCADA to trust. The key beside it stays here."
    if not is_new:
        advice = "The gateway already has this certificate. `hilgw cert renew` replaces it."
    _report(_record(own, own.path) | {"made": is_new}, advice, as_json)


@app.command()
def show(site: SiteArgument, as_json: JsonFlag = False) -> None:
    """Show the gateway's certificate, the trusted ones, and those that were turned away."""
    from hilgw.links.pki import certificates, pins

    with _opened(site) as bare:
        folder = bare.certificates
        path = certificates.own_path(folder)
        has_own = certificates.has_identity(folder)
        own = _record(certificates.read_certificate(path), path) if has_own else None
    peers = {
        kind: [
            {"peer": pins.peer_name(place.name)} | _record(held, file)
            for place in sorted(folder.glob(f"{kind}/*"))
            for file, held in pins.stored(place)
        ]
        for kind in ("trusted", "rejected")
    }
    warnings = pins.warnings(folder, time.time())
    if as_json:
        print_json({"own": own, **peers, "warnings": warnings})
        return
    print(f"The gateway\n{_lines(own)}" if own else "The gateway has no certificate yet.")
    for kind, records in peers.items():
        for record in records:
            print(f"\n{kind.capitalize()} for {printable(str(record['peer']))}\n{_lines(record)}")
    warn(warnings)


@app.command()
def trust(
    site: SiteArgument,
    peer: _Peer,
    fingerprint: Annotated[
        str | None, typer.Option(metavar="SHA1", help="As the device itself shows it.")
    ] = None,
    file: Annotated[
        Path | None, typer.Option(help="The certificate as exported from the device: DER or PEM.")
    ] = None,
    state: StateOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Trust a peer's certificate. With neither option, show what the peer has presented."""
    from hilgw.commissioning import trust as store
    from hilgw.commissioning.bare_site import emulated_device
    from hilgw.links.pki import certificates

    wanted = None if fingerprint is None else store.parse_fingerprint(fingerprint)
    with _opened(site) as bare:
        place = store.find_peer(bare, peer)
        if file is None:
            plc = place.partition("plc.")[2]
            if emulated_device(bare, plc, state_folder(site, state)):
                raise RunError(
                    f"the emulator plays {peer}, and its temporary certificate needs no trusting; "
                    "do this step with the real PLC"
                )
            held = _presented(bare, site, place, wanted)
        else:
            try:
                held = certificates.read_certificate(file)
            except certificates.CertificateError as error:
                raise InputError(str(error)) from None
            if wanted not in (None, held.fingerprint):
                raise RunError(f"{file} has the fingerprint {held.fingerprint}, not {wanted}")
        path = store.trust(bare, place, held, time.time())
    advice = "Trusted. A running gateway accepts it at the next connection."
    _report({"peer": peer} | _record(held, path), advice, as_json)


@app.command()
def untrust(
    site: SiteArgument,
    peer: _Peer,
    fingerprint: Annotated[str, typer.Option(metavar="SHA1", help="As `cert show` prints it.")],
    as_json: JsonFlag = False,
) -> None:
    """Stop trusting a certificate."""
    from hilgw.commissioning import trust as store

    wanted = store.parse_fingerprint(fingerprint)
    with _opened(site) as bare:
        paths = store.untrust(bare, store.find_peer(bare, peer, former=True), wanted)
    if as_json:
        print_json({"removed": [str(path) for path in paths]})
    else:
        print(f"Removed {wanted}. Restart the gateway to end a connection that is open with it.")


@app.command()
def renew(
    site: SiteArgument, host: _Hosts = None, days: _Days = _FIVE_YEARS, as_json: JsonFlag = False
) -> None:
    """Replace the gateway's certificate and key. Each PLC and SCADA must trust the new one."""
    from hilgw.commissioning import trust as store

    with _opened(site) as bare:
        own, kept = store.renew(bare, host or (), days)
    _check_own_key(bare, site, is_new=True)
    advice = "Give this file to each PLC and SCADA to trust, then restart the gateway."
    _report(_record(own, own.path) | {"previous": kept and str(kept)}, advice, as_json)


def check_key_owner(key: Path, folders: Iterable[Path], *, is_new: bool) -> None:
    """Root is told as an error, since it most likely made the key for the owner of the folder."""
    if cause := shut_out(key, folders):
        if is_new and is_root():
            raise RunError(f"the key is made, but {cause}")
        warn([cause])


def _check_own_key(bare: "BareSite", site: Path, *, is_new: bool) -> None:
    from hilgw.links.pki.certificates import own_key

    folders = bare.certificates, site_file(site).parent
    check_key_owner(own_key(bare.certificates), folders, is_new=is_new)


@contextlib.contextmanager
def _opened(site: Path) -> Iterator["BareSite"]:
    from hilgw.commissioning.bare_site import load_bare_site
    from hilgw.links.base import LinkError
    from hilgw.links.pki.certificates import CertificateError

    try:
        yield load_bare_site(site_file(site))
    except (CertificateError, LinkError) as error:
        raise RunError(str(error)) from None


def _presented(bare: "BareSite", site: Path, peer: str, wanted: str | None) -> "Certificate":
    """The network alone vouches for nothing, so a new certificate needs its fingerprint."""
    from hilgw.commissioning import trust as store
    from hilgw.links.pki import certificates, pins

    seen = store.rejected(bare, peer)
    pinned = [pin for _, pin in pins.stored(bare.certificates / "trusted" / peer)]
    for held in (*seen, *pinned):
        if held.fingerprint == wanted:
            return held
    name = pins.peer_name(peer)
    if shown := store.fetch(bare, peer):
        if shown.fingerprint == wanted or (wanted is None and shown in pinned):
            return shown
        seen = [shown]
    if not seen:
        raise RunError(
            f"{name} has presented no new certificate; let it try to connect while the gateway "
            "runs, or export its certificate and give --file"
        )
    listed = "".join(
        f"\n  {held.fingerprint}  {printable(held.subject)}, until {held.expiry:%Y-%m-%d}"
        for held in seen
    )
    if wanted:
        raise RunError(f"nothing is trusted: {name} has not presented {wanted}, but:{listed}")
    choice = seen[0].fingerprint if len(seen) == 1 else "SHA1"
    command = certificates.join_words(["hilgw", "cert", "trust", str(site), name])
    raise RunError(
        f"nothing is trusted yet. {name} has presented:{listed}\n"
        f"If the device itself shows the same fingerprint, run: {command} --fingerprint {choice}"
    )


def _record(held: "Certificate", path: Path | None) -> dict[str, object]:
    return {
        "path": str(path),
        "fingerprint": held.fingerprint,
        "subject": held.subject,
        "application_uri": held.application_uri,
        "expires": f"{held.expiry:%Y-%m-%d}",
        "days_left": held.days_left(time.time()),
    }


def _lines(record: dict[str, object]) -> str:
    shown = {key: value for key, value in record.items() if key not in ("peer", "made")}
    rows = [
        (key.replace("_", " "), str(value)) for key, value in shown.items() if value is not None
    ]
    return table(rows, "  ")


def _report(record: dict[str, object], advice: str, as_json: bool) -> None:
    if as_json:
        print_json(record)
    else:
        print(f"{_lines(record)}\n{advice}")

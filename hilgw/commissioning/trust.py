"""Changes to a site's certificates: the gateway's own, and those that it trusts."""

import asyncio
import contextlib
import itertools
import re
import shutil
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

from hilgw.commissioning.bare_site import BareSite
from hilgw.files.ownership import replace_file
from hilgw.links.factory import driver_of
from hilgw.links.pki import certificates, pins
from hilgw.links.pki.certificates import Certificate, CertificateError, Identity
from hilgw.problems import InputError, suggest

_HOST = re.compile(r"[A-Za-z0-9_.:-]{1,253}")


def find_peer(site: BareSite, name: str, *, former: bool = False) -> str:
    """The peer's folder. With `former`, a peer that has left the site file counts too."""
    peers = [f"plc.{plc}" for plc, each in site.plcs.items() if each.device.security]
    peers += ["scada"] * bool(site.scada)
    if former:
        peers += [place.name for place in site.certificates.glob("trusted/*")]
    known = {pins.peer_name(peer): peer for peer in peers}
    if name in known or name in peers:
        return known.get(name, name)
    if name in site.plcs:
        device = site.plcs[name].device
        is_opcua = device.endpoint.protocol == "opc.tcp"
        why = 'has security = "none"' if is_opcua else f"speaks {driver_of(device).title}"
        raise InputError(f"PLC {name!r} {why}, so it shows no certificate")
    raise InputError(f"{name!r} is no OPC UA peer of this site{suggest(name, known)}")


def parse_fingerprint(text: str) -> str:
    """As tools show it: in either case, with or without colons and spaces."""
    digits = re.sub(r"[\s:-]", "", text).upper()
    if not re.fullmatch(r"[0-9A-F]{40}", digits):
        raise InputError(f"{text!r} is not a fingerprint: give all 40 hex digits of its SHA-1")
    return digits


def rejected(site: BareSite, peer: str) -> list[Certificate]:
    return [held for _, held in pins.stored(site.certificates / "rejected" / peer)]


def fetch(site: BareSite, peer: str) -> Certificate | None:
    """What the PLC shows now, unproved. None if the peer is a client. Raises LinkError."""
    plc = site.plcs.get(peer.removeprefix("plc.")) if peer != "scada" else None
    if plc is None or plc.device.listens or plc.device.security is None:
        return None
    if plc.device.endpoint.protocol != "opc.tcp":
        raise InputError("only an OPC UA server can be asked for its certificate; give --file")
    from hilgw.links.opcua.client.protection import choose_endpoint
    from hilgw.links.opcua.client.session import discover

    offered = asyncio.run(discover(plc.device, lambda: asyncio.timeout(plc.timeout)))
    try:
        return certificates.parse(
            choose_endpoint(plc.device.security, offered).ServerCertificate or b""
        )
    except ValueError as error:
        raise CertificateError(f"what the server showed {error}") from None


def trust(site: BareSite, peer: str, held: Certificate, now: float) -> Path:
    """Pins that are still in date stay, for a standby PLC or a second SCADA station."""
    if now > held.expiry.timestamp():
        raise CertificateError(f"that certificate {held.out_of_date(now)}; renew it on the device")
    path = site.certificates / "trusted" / peer / f"{held.fingerprint}.der"
    try:
        replace_file(path, held.certificate, 0o644)
        (site.certificates / "rejected" / peer / path.name).unlink(missing_ok=True)
        for other, pin in list(pins.stored(path.parent)):
            if now > pin.expiry.timestamp():
                other.unlink()
    except OSError as error:
        raise CertificateError(f"cannot write {path}: {error.strerror}") from None
    return path


def untrust(site: BareSite, peer: str, fingerprint: str) -> list[Path]:
    held = pins.stored(site.certificates / "trusted" / peer)
    paths = [path for path, pin in held if pin.fingerprint == fingerprint]
    if not paths:
        name = pins.peer_name(peer)
        raise CertificateError(f"{name} has no trusted certificate {fingerprint}")
    try:
        for path in paths:
            path.unlink()
    except OSError as error:
        raise CertificateError(f"cannot remove {error.filename}: {error.strerror}") from None
    return paths


def make(site: BareSite, hosts: Iterable[str], days: int) -> tuple[Identity, bool]:
    """The gateway's identity, and whether it is new. One that exists is left alone."""
    place = certificates.own_path(site.certificates).parent
    names = _hosts(site, hosts)
    if is_new := not certificates.has_identity(site.certificates):
        certificates.save_identity(certificates.new_identity(hosts=names, days=days), place)
    return certificates.own_identity(site.certificates), is_new


def renew(site: BareSite, hosts: Iterable[str], days: int) -> tuple[Identity, Path | None]:
    """A new key under the same URI and names, and the folder in which the old one is kept."""
    own = certificates.own_path(site.certificates)
    if not certificates.has_identity(site.certificates):
        return make(site, hosts, days)[0], None
    uri, names = "", _hosts(site, hosts)
    with contextlib.suppress(CertificateError):  # A damaged one is replaced all the same.
        old = certificates.read_certificate(own)
        uri, names = old.application_uri, (*certificates.names_in(old), *names)
    stem = f"own-until-{datetime.now(UTC):%Y%m%d}"
    places = (site.certificates / f"{stem}-{number}" for number in itertools.count(1))
    kept = next(place for place in places if not place.exists())
    draft = site.certificates / ".renewed"
    shutil.rmtree(draft, ignore_errors=True)
    certificates.save_identity(certificates.new_identity(uri=uri, hosts=names, days=days), draft)
    try:
        own.parent.rename(kept)
        draft.rename(own.parent)
    except OSError as error:
        raise CertificateError(f"cannot replace {own.parent}: {error.strerror}") from None
    return certificates.own_identity(site.certificates), kept


def _hosts(site: BareSite, given: Iterable[str]) -> tuple[str, ...]:
    """Clients look in a server's certificate for the name that they dialled."""
    hosts = list(given)
    for host in hosts:
        if not _HOST.fullmatch(host):
            raise InputError(f"--host {host!r} is not a host name or an IP address")
    served = [plc.device.endpoint for plc in site.plcs.values() if plc.device.listens]
    for endpoint in (*served, *([site.scada] if site.scada else [])):
        if endpoint.host not in ("0.0.0.0", "::") and _HOST.fullmatch(endpoint.host):
            hosts.append(endpoint.host)
    return tuple(hosts)

"""Which certificate each peer may show.

    trusted/PEER/    what that peer may show; each is pinned, byte for byte
    rejected/PEER/   the last few that it showed and were not trusted

Everything here reads files, so call it from a thread.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from hilgw.files.ownership import inherit_owner, make_folder, why_unreadable
from hilgw.links.pki.certificates import (
    Certificate,
    CertificateError,
    UnreadableError,
    command,
    expiry_warning,
    own_path,
    parse,
    read_certificate,
)
from hilgw.links.pki.security import Security

#: For each peer. Anyone who can reach a server can show it a certificate.
MOST_REJECTED = 10


class UntrustedError(CertificateError):
    """The other end's certificate is not pinned, or not in date."""


def stored(place: Path) -> Iterator[tuple[Path, Certificate]]:
    """The certificates in one folder. Other files are passed over."""
    with contextlib.suppress(OSError):
        for path in sorted(place.iterdir()):
            with contextlib.suppress(CertificateError):
                yield path, read_certificate(path)


def unreadable(place: Path) -> str:
    """Why one folder, or a file in it, is closed to this process; or nothing."""
    try:
        for path in sorted(place.iterdir()):
            try:
                read_certificate(path)
            except UnreadableError as error:
                return str(error)
            except CertificateError:
                continue
    except PermissionError as error:
        return why_unreadable(place, error)
    except OSError:
        pass
    return ""


def peer_name(peer: str) -> str:
    """As `hilgw cert` takes it."""
    return peer if peer == "plc.scada" else peer.removeprefix("plc.")


def check_peer(security: Security, der: bytes, now: float) -> None:
    """Raises UntrustedError unless this peer may show this certificate. `now` is Unix time."""
    name = peer_name(security.peer)
    try:
        shown = parse(der)
    except ValueError as error:
        raise UntrustedError(f"what {name} showed {error}") from None
    about = f"the certificate of {name} (fingerprint {shown.fingerprint})"
    if not _is_pinned(security, shown):
        if security.folder is None:
            raise UntrustedError(f"{about} is not the one that was expected")
        _keep_rejected(security.folder / "rejected" / security.peer, shown)
        if why := unreadable(security.folder / "trusted" / security.peer):
            raise UntrustedError(f"{about} is not among those that could be read: {why}")
        raise UntrustedError(
            f"{about} is not trusted; if the device itself shows the same fingerprint, run: "
            + command(security.folder, "trust", name, "--fingerprint", shown.fingerprint)
        )
    if why := shown.out_of_date(now):
        raise UntrustedError(f"{about} {why}; {_how_to_renew(security.folder, name)}")


def warnings(folder: Path, now: float) -> list[str]:
    """One for each certificate that has expired or soon will. Nothing is created."""
    found = []
    with contextlib.suppress(CertificateError):  # The link that needs it says why it cannot.
        own = read_certificate(own_path(folder))
        advice = f"run: {command(folder, 'renew')}"
        found += expiry_warning("the gateway", own_path(folder), own, now, advice)
    for place in sorted(folder.glob("trusted/*")):
        name = peer_name(place.name)
        for path, pinned in stored(place):
            untrust = command(folder, "untrust", name, "--fingerprint", pinned.fingerprint)
            advice = f"{_how_to_renew(folder, name)}; withdraw this one with: {untrust}"
            found += expiry_warning(name, path, pinned, now, advice)
    return found


def _how_to_renew(folder: Path | None, name: str) -> str:
    return f"renew it on the device, then run: {command(folder, 'trust', name)}"


def _is_pinned(security: Security, shown: Certificate) -> bool:
    if security.pinned and shown.certificate == parse(security.pinned).certificate:
        return True
    if security.folder is None:
        return not security.pinned
    held = stored(security.folder / "trusted" / security.peer)
    return any(pin.certificate == shown.certificate for _, pin in held)


def _keep_rejected(place: Path, shown: Certificate) -> None:
    with contextlib.suppress(OSError):  # A full disk must not hide the real cause.
        path = place / f"{shown.fingerprint}.der"
        if not path.exists():
            make_folder(place)
            others = sorted(place.glob("*.der"), key=lambda other: -other.stat().st_mtime_ns)
            for old in others[MOST_REJECTED - 1 :]:
                old.unlink()
            path.write_bytes(shown.certificate)
            inherit_owner(path)

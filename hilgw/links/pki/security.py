"""How an OPC UA connection is protected, as the site file asks for it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from hilgw.files.text import read_text
from hilgw.problems import InputError, Problem

Policy = Literal["Aes256_Sha256_RsaPss", "Aes128_Sha256_RsaOaep", "Basic256Sha256"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Security:
    #: Holds the gateway's own certificate and those it trusts. None in a rehearsal, where each
    #: end makes an identity that it throws away, and no file of the plant's is read or written.
    folder: Path | None
    #: Whose certificates count on this link: "plc.NAME" or "scada".
    peer: str
    #: Otherwise messages are only signed.
    encrypt: bool = True
    #: With none, the strongest that both ends have.
    policy: Policy | None = None
    user: str = ""
    password_file: Path | None = None
    user_certificate: Path | None = None
    user_key: Path | None = None
    #: In a rehearsal, the one certificate that the other end may show, as DER.
    pinned: bytes = b""


def read_password(security: Security) -> str:
    """Raises InputError."""
    if security.password_file is None:
        raise InputError(f"user {security.user!r} has no password_file")
    return read_password_file(security.password_file)


def read_password_file(path: Path) -> str:
    """Its one line, spaces and all. Raises InputError."""
    password = read_text(path).rstrip("\n")
    if not password or "\n" in password:
        raise InputError(Problem("must hold the password, on one line", path))
    return password

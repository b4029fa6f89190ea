"""Reads certificates, and makes and keeps the gateway's own: own/certificate.der and own/key.pem.

Everything here reads files or makes keys, so call it from a thread.
"""

import functools
import hashlib
import ipaddress
import math
import os
import re
import secrets
import shlex
import shutil
import socket
import subprocess
import tempfile
import threading
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from hilgw.files.ownership import inherit_owner, make_folder, replace_file, why_unreadable

WARNING_DAYS = 30
LIFE_DAYS = 5 * 365

_DAY = 86_400
_LARGEST_FILE = 1 << 16
_KEY_BITS = 2048  # The one size that every policy allows and every PLC can afford.
_making = threading.Lock()


class CertificateError(Exception):
    """A certificate or a key cannot be used. The message says what to do."""


class UnreadableError(CertificateError):
    """The system will not let a file be read. It may be sound, so nothing should replace it."""


@dataclass(frozen=True, slots=True)
class Certificate:
    #: As DER.
    certificate: bytes = field(repr=False)
    subject: str
    #: Empty if it has none.
    application_uri: str
    #: SHA-1 in upper-case hex: the thumbprint that OPC UA tools and PLCs show.
    fingerprint: str
    start: datetime
    expiry: datetime

    def days_left(self, now: float) -> int:
        """Whole days; negative from the moment that it expires."""
        return math.floor((self.expiry.timestamp() - now) / _DAY)

    def out_of_date(self, now: float) -> str:
        """Why it is not valid now, to follow "the certificate"; empty if it is."""
        if now > self.expiry.timestamp():
            return f"expired on {self.expiry:%Y-%m-%d}"
        if now < self.start.timestamp():
            return f"is not valid until {self.start:%Y-%m-%d %H:%M} UTC (check both clocks)"
        return ""


@dataclass(frozen=True, slots=True)
class Identity(Certificate):
    private_key: rsa.RSAPrivateKey = field(repr=False, compare=False)
    #: Of the certificate. None for one that is thrown away.
    path: Path | None = None


def parse(data: bytes) -> Certificate:
    """From DER or PEM; of a chain, the first. Raises ValueError."""
    try:
        if b"-----BEGIN CERTIFICATE-----" in data and not data.startswith(b"\x30\x82"):
            loaded = x509.load_pem_x509_certificate(data)
        else:
            # A chain is one DER sequence after another, each with a two-byte length.
            loaded = x509.load_der_x509_certificate(data[: 4 + int.from_bytes(data[2:4])])
        uris = [
            uri
            for extension in loaded.extensions
            if isinstance(extension.value, x509.SubjectAlternativeName)
            for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier)
        ]
        der = loaded.public_bytes(serialization.Encoding.DER)
        return Certificate(
            der,
            loaded.subject.rfc4514_string(),
            uris[0] if uris else "",
            hashlib.sha1(der, usedforsecurity=False).hexdigest().upper(),
            loaded.not_valid_before_utc,
            loaded.not_valid_after_utc,
        )
    except (ValueError, x509.InvalidVersion, x509.DuplicateExtension):
        raise ValueError("is not an X.509 certificate in DER or PEM") from None


def names_in(held: Certificate) -> list[str]:
    """The host names and addresses that it vouches for."""
    return [
        str(name.value)
        for extension in x509.load_der_x509_certificate(held.certificate).extensions
        if isinstance(extension.value, x509.SubjectAlternativeName)
        for name in extension.value
        if isinstance(name, x509.DNSName | x509.IPAddress)
    ]


def read_certificate(path: Path) -> Certificate:
    try:
        return parse(_read(path))
    except ValueError as error:
        raise CertificateError(f"{path} {error}") from None


def read_identity(certificate: Path, key: Path) -> Identity:
    public, data = read_certificate(certificate), _read(key)
    is_pem = b"-----BEGIN" in data
    load = serialization.load_pem_private_key if is_pem else serialization.load_der_private_key
    try:
        # OpenSSL's check tests the primes, and stops every thread for 50 ms. Ours follows.
        private = load(data, None, unsafe_skip_rsa_key_validation=True)
    except TypeError:
        raise CertificateError(f"{key} is locked with a pass phrase; save it without") from None
    except (ValueError, UnsupportedAlgorithm):
        raise CertificateError(f"{key} is not a private key in PEM or DER") from None
    if not isinstance(private, rsa.RSAPrivateKey):
        raise CertificateError(f"{key} is not an RSA key")
    if not _is_consistent(private.private_numbers()):
        raise CertificateError(f"{key} is damaged")
    if x509.load_der_x509_certificate(public.certificate).public_key() != private.public_key():
        raise CertificateError(f"{key} is not the key of {certificate}")
    return _identity(public, private, certificate)


def own_path(folder: Path) -> Path:
    return folder / "own" / "certificate.der"


def own_key(folder: Path) -> Path:
    return own_path(folder).with_name("key.pem")


def has_identity(folder: Path) -> bool:
    """Sound or not. Raises UnreadableError."""
    try:
        return own_path(folder).parent.exists()
    except OSError as error:
        raise UnreadableError(why_unreadable(own_path(folder), error)) from None


def own_identity(folder: Path | None) -> Identity:
    """Made on first use. With no folder, one that lasts as long as the process.

    Raises CertificateError. A damaged or expired identity is never replaced unasked, as every
    peer would have to trust the new one.
    """
    with _making:
        if folder is None:
            return _throw_away()
        if not has_identity(folder):
            save_identity(new_identity(), own_path(folder).parent)
    try:
        return read_identity(own_path(folder), own_key(folder))
    except UnreadableError:
        raise
    except CertificateError as error:
        raise CertificateError(f"{error}; restore it, or run: {command(folder, 'renew')}") from None


def new_identity(
    *, uri: str = "", hosts: tuple[str, ...] = (), days: float = LIFE_DAYS
) -> Identity:
    """A self-signed application instance certificate (OPC 10000-6, 6.2.2)."""
    host = re.sub(r"[^A-Za-z0-9.-]", "-", socket.gethostname()) or "localhost"
    names: list[x509.GeneralName] = [
        x509.UniformResourceIdentifier(uri or f"urn:{host}:hilgw:{secrets.token_hex(4)}")
    ]
    for name in dict.fromkeys((host, "localhost", "127.0.0.1", *hosts)):
        try:
            names.append(x509.IPAddress(ipaddress.ip_address(name)))
        except ValueError:
            names.append(x509.DNSName(name))
    subject = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, f"hilgw@{host}"[:64]),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "hilgw"),
            x509.NameAttribute(NameOID.DOMAIN_COMPONENT, host),
        ]
    )
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_cert_sign=True,
        key_agreement=False,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    ends = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
    key = rsa.generate_private_key(65537, _KEY_BITS)
    public, now = key.public_key(), datetime.now(UTC)
    expiry = now + timedelta(days=days)
    signed = (
        x509.CertificateBuilder(subject, subject, public, x509.random_serial_number())
        # A PLC's clock is often hours out, being set to local time.
        .not_valid_before(min(now, expiry) - timedelta(days=2))
        .not_valid_after(expiry)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.ExtendedKeyUsage(ends), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(public), critical=False)
        .sign(key, hashes.SHA256())
    )
    return _identity(parse(signed.public_bytes(serialization.Encoding.DER)), key, None)


def save_identity(identity: Identity, place: Path) -> None:
    """As a new folder, whole or not at all. If another process was first, its identity stays."""
    pem = identity.private_key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    draft = None
    try:
        make_folder(place.parent)
        draft = Path(tempfile.mkdtemp(prefix=".draft-", dir=place.parent))
        draft.chmod(0o755)
        inherit_owner(draft)
        replace_file(draft / "key.pem", pem, 0o600)
        replace_file(draft / "certificate.der", identity.certificate, 0o644)
        draft.rename(place)
    except OSError as error:
        if draft is not None:
            shutil.rmtree(draft, ignore_errors=True)
        if not os.path.isdir(place):  # noqa: PTH112 (it must not raise)
            raise CertificateError(f"cannot write {place}: {error.strerror}") from None


def command(folder: Path | None, verb: str, *words: str) -> str:
    """A `hilgw cert` command to type. It says SITE where the site file is not beside the folder."""
    known = folder is not None and os.path.isfile(folder.parent / "site.toml")  # noqa: PTH113
    site = str(folder.parent) if folder and known else "SITE"
    return join_words(["hilgw", "cert", verb, site, *words])


def join_words(words: list[str]) -> str:
    """Quoted for this system's shell."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def expiry_warning(whose: str, path: Path, held: Certificate, now: float, advice: str) -> list[str]:
    """One warning, or none while the certificate has more than `WARNING_DAYS` to go."""
    left = (held.expiry.timestamp() - now) / _DAY
    if left > WARNING_DAYS:
        return []
    count = round(abs(left))
    span = "less than a day" if count == 0 else f"{count} day{'s' * (count != 1)}"
    when = f"expires in {span}" if left >= 0 else f"expired {span} ago"
    return [
        f"the certificate of {whose} {when}, on {held.expiry:%Y-%m-%d} "
        f"({path}, fingerprint {held.fingerprint}); {advice}"
    ]


def _is_consistent(key: rsa.RSAPrivateNumbers) -> bool:
    """Each number of the key is tied to the public ones, which the certificate vouches for."""
    n, e = key.public_numbers.n, key.public_numbers.e
    return (
        min(key.p, key.q) > 2
        and key.p * key.q == n
        and key.iqmp * key.q % key.p == 1
        and (key.dmp1, key.dmq1) == (key.d % (key.p - 1), key.d % (key.q - 1))
        and e * key.dmp1 % (key.p - 1) == e * key.dmq1 % (key.q - 1) == 1
    )


@functools.cache
def _throw_away() -> Identity:
    return new_identity()


def _identity(public: Certificate, key: rsa.RSAPrivateKey, path: Path | None) -> Identity:
    return Identity(
        public.certificate,
        public.subject,
        public.application_uri,
        public.fingerprint,
        public.start,
        public.expiry,
        key,
        path,
    )


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_LARGEST_FILE)
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError) as error:
        raise CertificateError(why_unreadable(path, error)) from None
    except OSError as error:
        raise UnreadableError(why_unreadable(path, error)) from None

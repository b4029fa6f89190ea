"""TLS for the API: a certificate and key in PEM. Everything here reads or writes files."""

import ssl
from dataclasses import dataclass
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization

from hilgw.files.ownership import replace_file, why_unreadable
from hilgw.links.pki.certificates import (
    Certificate,
    CertificateError,
    Identity,
    expiry_warning,
    read_certificate,
)

#: OpenSSL's X509_V_FLAG_NO_CHECK_TIME, for which `ssl` has no name.
_ANY_DATE = 0x200000


class PrivateKeyError(CertificateError):
    """It is the key that is at fault, not the certificate."""


@dataclass(frozen=True, slots=True)
class Tls:
    """A server's certificate and key, as they were when they were read."""

    context: ssl.SSLContext
    certificate: Certificate
    path: Path
    key: Path

    def warnings(self, now: float) -> list[str]:
        """`now` is Unix time. A bad date is no error, as the loops must run all the same."""
        if now < self.certificate.start.timestamp():
            return [f"the certificate of the API {self.certificate.out_of_date(now)} ({self.path})"]
        advice = "replace it and its key, or run: hilgw cert tls SITE --replace"
        return expiry_warning("the API", self.path, self.certificate, now, advice)


def load_tls(certificate: Path, key: Path) -> Tls:
    """Raises CertificateError."""
    held = read_certificate(certificate)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.options |= ssl.OP_NO_RENEGOTIATION
    try:
        # With no password at all, OpenSSL would ask the terminal for one.
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise _diagnosis(certificate, key, error) from None
    return Tls(context, held, certificate, key)


def client_context(certificate: Path | None, *, pinned: bool) -> ssl.SSLContext:
    """Trusts `certificate`, whoever signed it. Raises CertificateError.

    If `pinned`, it trusts no other, and under any name and date: this machine may not be able to
    call itself by the name in it, and an expired one must not keep anyone from releasing a loop.
    Otherwise it also trusts the system's authorities, and checks both.
    """
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    if certificate:
        context.load_verify_locations(cadata=read_certificate(certificate).certificate)
    if pinned:
        context.check_hostname = False
        context.verify_flags |= _ANY_DATE
    else:
        context.load_default_certs()
    return context


def save_tls(identity: Identity, certificate: Path, key: Path) -> None:
    """Each file is replaced whole. They may be one file. Raises CertificateError."""
    public = ssl.DER_cert_to_PEM_cert(identity.certificate).encode()
    private = identity.private_key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    if certificate.resolve() == key.resolve():
        _replace(key, public + private, 0o600)
    else:
        _replace(key, private, 0o600)
        _replace(certificate, public, 0o644)


def _replace(path: Path, data: bytes, mode: int) -> None:
    try:
        replace_file(path, data, mode)
    except OSError as error:
        raise CertificateError(f"cannot write {path}: {error.strerror}") from None


def _diagnosis(certificate: Path, key: Path, refusal: OSError) -> CertificateError:
    """OpenSSL names neither the file nor, mostly, the cause."""
    reason = getattr(refusal, "reason", None) or ""
    try:
        if b"-----BEGIN CERTIFICATE-----" not in certificate.read_bytes():
            return CertificateError(f"{certificate} is in DER; save it as PEM (Base-64)")
    except OSError as error:
        return CertificateError(why_unreadable(certificate, error))
    if reason.endswith(("TOO_SMALL", "TOO_WEAK")):
        return CertificateError(f"{certificate} is too weak; use RSA 2048 and SHA-256, or better")
    if reason in ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
        return PrivateKeyError(f"{key} is not the key of the first certificate in {certificate}")
    try:
        serialization.load_pem_private_key(key.read_bytes(), None)
    except OSError as error:
        return PrivateKeyError(why_unreadable(key, error))
    except TypeError:
        return PrivateKeyError(f"{key} is locked with a pass phrase; save it without")
    except (ValueError, UnsupportedAlgorithm):
        return PrivateKeyError(f"{key} is not a private key in PEM")
    return CertificateError(
        f"{certificate} holds a damaged certificate, or one that TLS cannot use"
    )

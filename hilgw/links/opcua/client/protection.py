"""Which endpoint and which login the client takes from those that a server offers."""

import dataclasses
import time
from dataclasses import dataclass, field

from asyncua import ua
from asyncua.crypto import security_policies as policies
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import rsa

from hilgw.links.base import LinkDownError
from hilgw.links.pki import certificates, pins
from hilgw.links.pki.certificates import CertificateError, Identity
from hilgw.links.pki.security import Security, read_password
from hilgw.problems import InputError

#: The strongest first.
_POLICIES: dict[str, type[policies.SecurityPolicy]] = {
    policy.URI: policy
    for policy in (
        policies.SecurityPolicyAes256Sha256RsaPss,
        policies.SecurityPolicyAes128Sha256RsaOaep,
        policies.SecurityPolicyBasic256Sha256,
    )
}
#: For a login alone, and only inside an encrypted channel.
_WEAK = (
    policies.SecurityPolicyBasic256.URI,
    policies.SecurityPolicyBasic128Rsa15.URI,
    policies.SecurityPolicyNone.URI,
)
_Mode = ua.MessageSecurityMode
_MODES = {_Mode.SignAndEncrypt: "encrypt", _Mode.Sign: "sign"}
_KEY_BITS = range(2048, 4097)


@dataclass(frozen=True, slots=True)
class Protection:
    """All that a secure session needs from the gateway's files."""

    security: Security
    own: Identity
    policy: policies.SecurityPolicy
    user: Identity | None
    password: str = field(repr=False)


def choose_endpoint(
    security: Security, offered: list[ua.EndpointDescription]
) -> ua.EndpointDescription:
    """Raises LinkDownError. Nothing weaker than what was asked for will do."""
    mode = _Mode.SignAndEncrypt if security.encrypt else _Mode.Sign
    usable = [e for e in offered if (e.EndpointUrl or "").startswith("opc.tcp")]
    for uri in _POLICIES:
        if security.policy in (None, _short(uri)):
            for endpoint in usable:
                if (endpoint.SecurityPolicyUri, endpoint.SecurityMode) == (uri, mode):
                    return endpoint
    wanted = security.policy or " or ".join(map(_short, _POLICIES))
    offers = dict.fromkeys(
        f"{_MODES[e.SecurityMode]} with {_short(e.SecurityPolicyUri)}"
        if e.SecurityMode in _MODES
        else "none"
        for e in usable
    )
    raise LinkDownError(
        f"the server does not offer to {_MODES[mode]} with {wanted}; it offers: "
        f"{', '.join(offers) or 'nothing'}. Turn that on in the server, or set security and "
        "policy in the site file to what it has"
    )


def protect(security: Security, endpoint: ua.EndpointDescription) -> Protection:
    """Check the server's certificate, and load ours. It reads files, so call it from a thread."""
    try:
        own = certificates.own_identity(security.folder)
        if why := own.out_of_date(time.time()):
            raise CertificateError(
                f"the gateway's certificate {why} ({own.path}, fingerprint {own.fingerprint}); "
                f"run: {certificates.command(security.folder, 'renew')}"
            )
        pins.check_peer(security, endpoint.ServerCertificate or b"", time.time())
        user = None
        if security.user_certificate and security.user_key:
            user = certificates.read_identity(security.user_certificate, security.user_key)
        password = read_password(security) if security.user else ""
    except (CertificateError, InputError) as error:
        raise LinkDownError(str(error)) from None
    server = x509.load_der_x509_certificate(
        certificates.parse(endpoint.ServerCertificate or b"").certificate
    )
    if not _has_sound_key(server):
        raise LinkDownError("the server's certificate needs an RSA key of 2048 to 4096 bits")
    policy = _POLICIES[endpoint.SecurityPolicyUri or ""](
        server,
        x509.load_der_x509_certificate(own.certificate),
        own.private_key,
        endpoint.SecurityMode,
    )
    return Protection(security, own, policy, user, password)


def choose_login(
    protection: Protection, confirmed: list[ua.EndpointDescription]
) -> ua.UserTokenPolicy:
    """From the endpoints that the server lists inside the secure channel. Raises LinkDownError."""
    security = protection.security
    endpoint = choose_endpoint(security, confirmed)
    if endpoint.SecurityPolicyUri != protection.policy.URI:
        raise LinkDownError(
            "the server lists a stronger policy inside the secure channel than it did outside; "
            "something on the network may be altering its replies"
        )
    kind, name = ua.UserTokenType.Anonymous, "anonymous login"
    if security.user:
        kind, name = ua.UserTokenType.UserName, "login by user and password_file"
    elif protection.user:
        kind, name = ua.UserTokenType.Certificate, "login by user_certificate"
    offered: list[ua.UserTokenPolicy] = endpoint.UserIdentityTokens or []
    tokens = [token for token in offered if token.TokenType == kind]
    if not tokens:
        others = ", ".join(sorted({token.TokenType.name for token in offered}))
        raise LinkDownError(
            f"the server takes no {name}; it takes: {others or 'none'}. "
            "Set user and password_file, or user_certificate and user_key, to suit"
        )
    if kind is ua.UserTokenType.Anonymous:
        return tokens[0]
    by_uri = {token.SecurityPolicyUri or protection.policy.URI: token for token in tokens}
    if protection.user and (bare := by_uri.pop(policies.SecurityPolicyNone.URI, None)):
        by_uri.setdefault(protection.policy.URI, bare)  # A certificate's holder always signs.
    for uri in (*_POLICIES, *(_WEAK if security.encrypt else ())):
        if uri in by_uri:
            return dataclasses.replace(by_uri[uri], SecurityPolicyUri=ua.String(uri))
    advice = "" if security.encrypt else '; set security = "encrypt"'
    raise LinkDownError(
        f"the login was not sent, as the server would protect it only with policy "
        f"{' or '.join(map(_short, by_uri))}{advice}"
    )


def _has_sound_key(certificate: x509.Certificate) -> bool:
    try:
        key = certificate.public_key()
    except (ValueError, UnsupportedAlgorithm):
        return False
    return isinstance(key, rsa.RSAPublicKey) and key.key_size in _KEY_BITS


def _short(uri: str | None) -> str:
    return "".join(filter(str.isprintable, (uri or "").rpartition("#")[2][:40]))

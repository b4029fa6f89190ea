"""asyncua's own client, set up as a user would set it up for one of our servers."""

import functools

from asyncua import Client, ua
from asyncua.crypto import security_policies
from cryptography import x509

from hilgw.links.pki.certificates import new_identity


@functools.cache
def identity(name):
    """Keys are slow to make, so all tests share a few."""
    return new_identity(uri=f"urn:test:{name}")


def trust(folder, peer, certificate):
    place = folder / "trusted" / peer
    place.mkdir(parents=True, exist_ok=True)
    (place / f"{len(list(place.iterdir()))}.der").write_bytes(certificate)


def stock_client(endpoint):
    return Client(str(endpoint), timeout=60, watchdog_intervall=60)


def secure_client(
    url,
    server,
    who="known",
    *,
    user="",
    password="",
    policy="Basic256Sha256",
    mode="SignAndEncrypt",
):
    """`server` is the server's certificate. Use it with `async with`."""
    own = identity(who)
    client = Client(url, timeout=30, watchdog_intervall=30)
    client.application_uri = own.application_uri
    client.security_policy = getattr(security_policies, f"SecurityPolicy{policy}")(
        x509.load_der_x509_certificate(server),
        x509.load_der_x509_certificate(own.certificate),
        own.private_key,
        ua.MessageSecurityMode[mode],
    )
    client.uaclient.set_security(client.security_policy)
    if user:
        client.set_user(user)
        client.set_password(password)
    return client

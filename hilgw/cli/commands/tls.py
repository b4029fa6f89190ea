"""`hilgw cert tls`: a self-signed certificate for the API."""

import contextlib
import hashlib
import os
from typing import Annotated

import typer

from hilgw.cli.arguments import SiteArgument, site_file
from hilgw.cli.commands.cert import check_key_owner
from hilgw.cli.output import JsonFlag, print_json
from hilgw.cli.text import table
from hilgw.problems import InputError, RunError

_CERTIFICATE = "certificates/api/certificate.pem"
_KEY = "certificates/api/key.pem"
#: Apple's devices refuse a server's certificate that is valid for more than 825 days.
_DAYS = 820


def tls(
    site: SiteArgument,
    host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Another name or address by which clients reach it."),
    ] = None,
    days: Annotated[int, typer.Option(min=1, max=36_500, help="How long it is valid.")] = _DAYS,
    replace: Annotated[
        bool, typer.Option("--replace", help="Overwrite the present certificate and key.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Make a self-signed certificate for the API and the page."""
    from hilgw.files.toml import TomlFile
    from hilgw.links.pki.certificates import (
        CertificateError,
        names_in,
        new_identity,
        read_certificate,
    )
    from hilgw.links.pki.tls import save_tls
    from hilgw.site.api import host_name, parse_listen, read_api

    file = TomlFile.read(site_file(site))
    api = read_api(file)
    certificate = file.path.parent / (api.certificate or _CERTIFICATE)
    key = file.path.parent / (api.key or _KEY)
    try:
        given = [host_name(name) for name in host or ()]
    except ValueError as error:
        raise InputError(f"--host: {error}") from None
    for path in (certificate, key):
        if os.path.lexists(path) and not replace:
            raise RunError(f"{path} exists; --replace overwrites it")
    with contextlib.suppress(CertificateError):  # a renewal keeps the names
        given += names_in(read_certificate(certificate))
    known = (parse_listen(api.listen)[0], *(api.hosts or ()), *given)
    identity = new_identity(hosts=tuple(n for n in known if n not in ("0.0.0.0", "::")), days=days)
    try:
        save_tls(identity, certificate, key)
    except CertificateError as error:
        raise RunError(str(error)) from None
    above = [folder for folder in key.parents[1:] if folder.is_relative_to(file.path.parent)]
    check_key_owner(key, [key.parent, *above], is_new=True)

    names = names_in(identity)
    record = {
        "certificate": str(certificate),
        "key": str(key),
        "expires": f"{identity.expiry:%Y-%m-%d}",
        "sha256": hashlib.sha256(identity.certificate).hexdigest(),
    }
    if as_json:
        print_json(record | {"names": names})
        return
    print(table([*record.items(), ("names", ", ".join(names))], "  "))
    print("Give the certificate to each browser and client to trust. The key stays here.")
    if not api.certificate:
        print(f'To use it, add to [api]:\n  certificate = "{_CERTIFICATE}"\n  key = "{_KEY}"')

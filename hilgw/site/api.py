"""The site file's `[api]` table."""

import ipaddress
import re
import time
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import AfterValidator, Field, StrictInt, model_validator

from hilgw.files.toml import TomlFile
from hilgw.links.endpoint import is_address
from hilgw.problems import InputError, Problem
from hilgw.settings import LOWER, Settings

if TYPE_CHECKING:
    from hilgw.links.pki.tls import Tls


def parse_listen(text: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[(.+)\]|([\w.-]+)):(\d{1,5})", text.strip(), re.ASCII)
    if match is None or int(match[3]) > 65535:
        raise ValueError(f'{text!r} is not HOST:PORT, such as "127.0.0.1:8080"')
    if match[1]:
        ipaddress.IPv6Address(match[1])
    return match[1] or match[2], int(match[3])


def _listen(text: str) -> str:
    parse_listen(text)
    return text


def host_name(text: str) -> str:
    """In the form in which names are compared. Raises ValueError."""
    name = text.strip().lower().removesuffix(".")
    if not (is_address(name) or re.fullmatch(r"(?=.{1,253}$)[\w-]+(\.[\w-]+)*", name, re.ASCII)):
        raise ValueError(
            f'{text!r} is not a host name, such as "gateway.example"; give no scheme, port or *'
        )
    return name


def _file(text: str) -> str:
    if not text.isprintable():
        raise ValueError(f"{text!r} is not the name of a file; write / in place of \\")
    return text


class ApiTable(Settings):
    listen: Annotated[str, AfterValidator(_listen)] = "127.0.0.1:8080"
    """Where REST is served."""
    certificate: Annotated[str, AfterValidator(_file)] = ""
    """Turns TLS on: a PEM file, relative to the site file, with any intermediates after it."""
    key: Annotated[str, AfterValidator(_file)] = ""
    """The private key of `certificate`, in PEM and without a pass phrase."""
    hosts: tuple[Annotated[str, AfterValidator(host_name)], ...] | None = None
    """The names by which clients reach the API. If given, any other is refused, token or not."""
    tuning: Annotated[Literal["operator", "engineer"], LOWER] = "operator"
    """The least role that may change parameters and reload the site."""
    rate: Annotated[StrictInt, Field(ge=1, le=1_000_000)] = 500
    """The most reads, and the most changes, that one client may make in a second. A burst of
    twice as many is allowed."""
    failed_tokens: Annotated[StrictInt, Field(ge=1, le=1_000_000)] = 60
    """The most unknown tokens that one address may send in a minute."""
    connections: Annotated[StrictInt, Field(ge=8, le=10_000)] = 256
    """The most connections that may be open at once."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if bool(self.certificate) != bool(self.key):
            raise ValueError("TLS needs both certificate and key; they may be the same file")
        return self


def read_api(file: TomlFile) -> ApiTable:
    """From `[api]` alone, whatever faults the rest of the file has. Raises InputError."""
    problems: list[Problem] = []
    api = file.validate(ApiTable, ("api",), problems, file.data.get("api", {}))
    if api is None:
        raise InputError(*problems)
    return api


def open_tls(api: ApiTable, file: TomlFile) -> "Tls | None":
    """The certificate and key that the table names, if it does. Raises InputError."""
    if not api.certificate:
        return None
    from hilgw.links.pki.certificates import CertificateError
    from hilgw.links.pki.tls import PrivateKeyError, load_tls

    try:
        return load_tls(file.path.parent / api.certificate, file.path.parent / api.key)
    except CertificateError as error:
        key = "key" if isinstance(error, PrivateKeyError) else "certificate"
        raise InputError(file.problem(("api", key), str(error))) from None


def check_api(
    api: ApiTable, file: TomlFile, problems: list[Problem], warnings: list[Problem]
) -> None:
    """Adds to the last two."""
    try:
        if tls := open_tls(api, file):
            warnings += [file.problem(("api", "certificate"), w) for w in tls.warnings(time.time())]
    except InputError as error:
        problems += error.problems

"""What a connection to the broker needs from this machine. All of it reads files."""

import importlib.util
import ssl
from pathlib import Path

from hilgw.links.pki.security import read_password_file
from hilgw.problems import InputError, Problem
from hilgw.site.model import Site
from hilgw.site.mqtt import MqttTable


class _Socket(ssl.SSLSocket):
    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()  # paho would leave that to the garbage collector
            raise


def require_client(site: Site) -> None:
    if importlib.util.find_spec("aiomqtt") is None:
        cause = 'needs the aiomqtt package; install it with: pip install "hilgw[mqtt]"'
        raise InputError(site.source.problem(("mqtt",), cause))


def password(table: MqttTable, folder: Path) -> str | None:
    """Raises InputError."""
    return read_password_file(folder / table.password_file) if table.password_file else None


def tls_context(table: MqttTable, folder: Path) -> ssl.SSLContext | None:
    """It checks the broker's certificate and name. Raises InputError."""
    if not table.broker.tls:
        return None
    authority = folder / table.ca_file if table.ca_file else None
    try:
        context = ssl.create_default_context(cafile=authority)
    except OSError as error:
        cause = "holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(Problem(f"cannot be the ca_file: {cause}", authority)) from None
    context.sslsocket_class = _Socket
    if table.certificate:
        certificate, key = folder / table.certificate, folder / table.key
        try:
            # With no password given, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(certificate, key, password=lambda: b"")
        except OSError as error:
            mismatch = "they must be a pair, in PEM, with no pass phrase"
            cause = mismatch if isinstance(error, ssl.SSLError) else error.strerror
            raise InputError(Problem(f"cannot be used with {key}: {cause}", certificate)) from None
    return context


def lacking(site: Site, table: MqttTable) -> list[str]:
    """Why publishing would fail before the broker is even reached."""
    causes = []
    for attempt in (
        lambda: require_client(site),
        lambda: password(table, site.folder),
        lambda: tls_context(table, site.folder),
    ):
        try:
            attempt()
        except InputError as error:
            causes.append(str(error))
    return causes

"""A real SMTP server and a webhook on loopback, which can be told to refuse or to hang."""

import asyncio
import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.processes import free_port

SECRET = "s3cr3t-t0ken"


class Received(NamedTuple):
    to: str
    title: str
    body: str
    raw: object


class Service:
    def __init__(self):
        self.received = []
        #: "refuse", "hang" or nothing.
        self.trouble = ""
        self.hanging = 0

    def of(self, to):
        return [each for each in self.received if each.to == to]

    def titles(self, to):
        return [each.title for each in self.of(to)]


class Mail(Service):
    def __enter__(self):
        self.port = free_port()
        self._server = Controller(
            self,
            "127.0.0.1",
            self.port,
            server_hostname="localhost",
            ready_timeout=60,
            authenticator=self._log_in,
            auth_require_tls=False,
            auth_exclude_mechanism=["LOGIN"],
        )
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop()

    def url(self, to, password=SECRET):
        query = f"from=gw@example.org&to={to}@example.org"
        return f"mailto://gw:{password}@127.0.0.1:{self.port}?{query}"

    def _log_in(self, server, session, envelope, mechanism, login):
        return AuthResult(success=login.password == SECRET.encode(), handled=False)

    async def handle_DATA(self, server, session, envelope):
        if self.trouble == "hang":
            self.hanging += 1
            await asyncio.Event().wait()
        if self.trouble:
            return f"451 not now, {SECRET}"
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        body = mail.get_body(("plain", "html")).get_content()
        for address in envelope.rcpt_tos:
            self.received.append(Received(address.partition("@")[0], mail["Subject"], body, mail))
        return "250 OK"


class Webhook(Service):
    def __enter__(self):
        service, self._closing = self, threading.Event()

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                data = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                if service.trouble == "hang":
                    service.hanging += 1
                    service._closing.wait()
                    return
                if not service.trouble:
                    to, body = self.path.split("/")[1], data.get("message", data.get("text"))
                    service.received.append(Received(to, data.get("title"), body, data))
                self.send_response({"": 200, "refuse": 503, "move": 302}[service.trouble])
                self.send_header("Location", "/login")
                self.send_header("Content-Length", "0")
                self.end_headers()

            def do_GET(self):
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.port = self._server.server_port
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    def url(self, to):
        return f"json://127.0.0.1:{self.port}/{to}/{SECRET}"


def write_urls(path, *urls):
    path.write_text("\n".join(urls) + "\n", "utf-8")
    path.chmod(0o600)


def recipient(name, **keys):
    """An edit for `tests.sites`, which adds a table."""
    lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
    table = "\n".join([f"[notify.{name}]", f'urls_file = "{name}.urls"', *lines])
    return "[plc.basin]", f"{table}\n\n[plc.basin]"

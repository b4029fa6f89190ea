"""The API's certificate while it is served: renewed without a restart, and alarmed in time."""

import asyncio
import ssl

from hilgw.links.pki.certificates import CertificateError
from hilgw.links.pki.tls import Tls, load_tls
from hilgw.runtime.alarms.journal import Priority
from hilgw.runtime.gateway import Gateway

#: Seconds between looks at the files.
_EVERY = 60.0


class ServedCertificate:
    """The TLS certificate that the API is serving.

    The server asks it for the `context` of each new connection. The service runs `watch`, which
    takes up renewed files and raises an alarm before the certificate expires.
    """

    def __init__(self, tls: Tls) -> None:
        self._tls = tls

    def context(self) -> ssl.SSLContext:
        return self._tls.context

    async def watch(self, gateway: Gateway) -> None:
        while True:
            await self.refresh(gateway)
            await gateway.clock.sleep_until(gateway.clock.now() + _EVERY)

    async def refresh(self, gateway: Gateway) -> None:
        """Files that cannot be used leave the present certificate in service."""
        faults = []
        try:
            read = await asyncio.to_thread(load_tls, self._tls.path, self._tls.key)
        except CertificateError as error:
            faults.append(f"{error}; the gateway would not start again")
        else:
            if read.certificate != self._tls.certificate:
                fingerprint = read.certificate.fingerprint
                gateway.journal.record("certificate", "api", f"now serving {fingerprint}")
            self._tls = read
        faults += self._tls.warnings(gateway.clock.utc())
        gateway.journal.alarm("api", "certificate", Priority.MEDIUM, "\n".join(faults))

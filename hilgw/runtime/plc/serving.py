"""What the handover needs besides, when the PLC is the client."""

from hilgw.clock import Clock
from hilgw.links.served import Terms
from hilgw.site.model import Plc, Site
from hilgw.site.signals import COMMANDS, HANDOVER


def terms_for(site: Site, plc: Plc, clock: Clock) -> Terms:
    written = {
        binding.index: role
        for loop in site.loops_on(plc.name)
        for role, binding in loop.signals.items()
        if binding.written
    }
    signals = frozenset(i for i, role in written.items() if role in HANDOVER or role in COMMANDS)
    return Terms(
        clock=clock,
        stale=plc.stale,
        patience=plc.watchdog,
        parting=plc.timeout,
        signals=signals,
        cleared=frozenset(index for index in signals if written[index] != "heartbeat"),
        guarded=frozenset(written) - signals,
    )

"""How a person's write to a tag stands in the audit trail, whether by REST or `hilgw write`."""

from hilgw.runtime.plc.connection import WriteFailedError
from hilgw.site.model import Plc
from hilgw.store.events import Event


def write_event(
    plc: Plc,
    tag: str,
    user: str,
    time: float,
    old: float | None,
    asked: float,
    outcome: float | WriteFailedError,
) -> Event:
    """`outcome` is the value that was read back, or else what went wrong."""
    unit = plc.tags.named(tag).unit

    def amount(value: object) -> str:
        return f"{value} {unit}".rstrip()

    was = f"(it was {'not known' if old is None else amount(old)})"
    if isinstance(outcome, WriteFailedError):
        message, new = f"writing {amount(f'{asked:.9g}')} to {tag!r} {was}: {outcome}", None
    else:
        how = "served, unconfirmed, as" if plc.device.listens else "set to"
        message, new = f"{tag!r} {how} {amount(outcome)} {was}", outcome
    return Event(time, "write", f"plc.{plc.name}", message, user, key=tag, old=old, new=new)

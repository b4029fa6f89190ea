"""Every role that a loop can bind: its controller's, and those of the handover."""

from dataclasses import dataclass
from enum import Enum, auto

from hilgw.controllers.base import Role, Roles

#: Counters run from 1 to this, which any 16-bit integer holds. 0 is a PLC's cleared memory.
COUNTER_MAX = 32767


class Kind(Enum):
    VALUE = auto()
    FLAG = auto()
    COUNTER = auto()


_KINDS = {"number": Kind.VALUE, "count": Kind.COUNTER, "flag": Kind.FLAG}


@dataclass(frozen=True, slots=True)
class Slot:
    role: Role
    kind: Kind = Kind.VALUE
    written: bool = False


def _slots(*rows: tuple[str, Kind, bool, str]) -> dict[str, Slot]:
    return {name: Slot(Role(name, "", text), kind, written) for name, kind, written, text in rows}


HANDOVER = _slots(
    ("heartbeat", Kind.COUNTER, True, "Changes at each scan while the gateway is well"),
    ("request", Kind.FLAG, True, "The gateway asks for control"),
    ("plc_heartbeat", Kind.COUNTER, False, "Changes while the PLC's program runs"),
    ("ready", Kind.FLAG, False, "The PLC would grant a request"),
    ("remote", Kind.FLAG, False, "The PLC is using the gateway's outputs"),
)

MAINTENANCE = _slots(
    ("maintenance", Kind.FLAG, False, "An instrument is being cleaned or calibrated"),
)

COMMANDS = _slots(
    ("command", Kind.COUNTER, True, "Which command, counted from 1"),
    ("command_boot", Kind.COUNTER, True, "The boot count that the command is meant for"),
    ("command_number", Kind.COUNTER, True, "Changes once for each command"),
    ("plc_boot", Kind.COUNTER, False, "Changes at each start of the PLC"),
    ("ack_number", Kind.COUNTER, False, "The number of the last command that the PLC saw"),
    ("ack_status", Kind.COUNTER, False, "What became of it: 1 accepted, 2 refused, 3 done"),
)


def slots_for(roles: Roles) -> dict[str, Slot]:
    slots = {role.name: Slot(role, _KINDS[role.kind]) for role in roles.inputs}
    for role in roles.outputs:
        active = Role(f"{role.name}_active", role.unit, f"The value of {role.name} in use")
        slots |= {role.name: Slot(role, written=True), active.name: Slot(active)}
    slots |= {role.name: Slot(role, _KINDS[role.kind], True) for role in roles.arguments}
    return slots | HANDOVER | MAINTENANCE | (COMMANDS if roles.commands else {})

"""Makes the tag list and the signal bindings of a loop from its controller's roles."""

import csv
import io
import json
import re

from hilgw.controllers.base import Roles
from hilgw.site.signals import MAINTENANCE, Kind, slots_for
from hilgw.tags.tag import DataType


def generate_wiring(roles: Roles) -> tuple[str, str]:
    """The tag list, in one run of holding registers, and the lines of `[loop.NAME.signals]`.

    Inputs keep their declared order, so one that marks others as new is read before them.
    """
    slots = {name: slot for name, slot in slots_for(roles).items() if name not in MAINTENANCE}
    own = {role.name for role in (*roles.inputs, *roles.arguments)}
    tags, bindings, offset = io.StringIO(), [], 0
    writer = csv.writer(tags, lineterminator="\n")
    writer.writerow(["name", "address", "type", "unit", "access", "min", "max", "description"])
    for name, slot in sorted(slots.items(), key=lambda pair: pair[1].written):
        role, kind = slot.role, DataType.FLOAT32
        if slot.kind is not Kind.VALUE:
            kind = DataType.INT32 if name in own and slot.kind is Kind.COUNTER else DataType.UINT16
        tag = f"{'GW' if slot.written else 'PLC'}_{name.removeprefix('plc_')}"
        limits = [f"{limit:.9g}" for limit in role.span] if role.span else ["", ""]
        access = "rw" if slot.written else "r"
        writer.writerow([tag, f"hr:{offset}", kind, role.unit, access, *limits, role.description])
        offset += kind.words
        key = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else quoted(name)
        bindings.append(f"{key} = {quoted(tag)}")
    return tags.getvalue(), "\n".join(bindings)


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # a JSON string is a TOML string

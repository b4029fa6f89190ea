"""Makes the tag list and the signal bindings of a loop from its controller's roles."""

import csv
import io
import json

from hilgw.controllers.base import Roles
from hilgw.files.validation import dotted
from hilgw.site.signals import MAINTENANCE, Kind, slots_for
from hilgw.tags.tag import DataType

_FIRST_DOUBLE_WORD = 2048


def generate_wiring(roles: Roles) -> tuple[str, str]:
    """The tag list, in one run of holding registers, and the lines of `[loop.NAME.signals]`.

    Inputs keep their declared order within each size, so one that marks others as new is read
    before them. The 32-bit values start at 2048, since OpenPLC has them nowhere else.
    """
    slots = {name: slot for name, slot in slots_for(roles).items() if name not in MAINTENANCE}
    own = {role.name for role in (*roles.inputs, *roles.arguments)}
    kinds = dict.fromkeys(slots, DataType.UINT16)
    for name, slot in slots.items():
        if slot.kind is Kind.VALUE:
            kinds[name] = DataType.FLOAT32
        elif slot.kind is Kind.COUNTER and name in own:
            kinds[name] = DataType.INT32
    offset = _FIRST_DOUBLE_WORD - sum(kind.words == 1 for kind in kinds.values())
    tags, bindings = io.StringIO(), []
    writer = csv.writer(tags, lineterminator="\n")
    writer.writerow(["name", "address", "type", "unit", "access", "min", "max", "description"])
    for name in sorted(slots, key=lambda name: (kinds[name].words, slots[name].written)):
        role, written = slots[name].role, slots[name].written
        tag = f"{'GW' if written else 'PLC'}_{name.removeprefix('plc_')}"
        limits = [f"{limit:.9g}" for limit in role.span] if role.span else ["", ""]
        row = [tag, f"hr:{offset}", kinds[name], role.unit, "rw" if written else "r", *limits]
        writer.writerow([*row, role.description])
        offset += kinds[name].words
        bindings.append(f"{dotted((name,))} = {quoted(tag)}")
    return tags.getvalue(), "\n".join(bindings)


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # a JSON string is a TOML string

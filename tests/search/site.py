"""The site that is searched: one loop with two outputs and a command, on a slow link."""

import tempfile
from functools import cache
from pathlib import Path
from typing import ClassVar
from unittest import mock

from hilgw.controllers import Command, Controller, Decision, Role, Roles
from hilgw.settings import Settings
from hilgw.site import loader

#: In seconds. A scan's five requests nearly fill it, and the PLC's cycle is nearly half of it.
SCAN, LATENCY, CYCLE, TIMEOUT = 0.2, 0.035, 0.097, 0.15
STALE, WATCHDOG, HOLD, DEADLINE = 0.75, 1.7, 0.9, 0.65
#: Output `b` is always so much more than `a`, which under local control is LOCAL.
OFFSET, LOCAL = 1000, 1

WRITTEN = ["a", "b", "amount", "command", "command_boot", "command_number", "request", "heartbeat"]
READ = ["pv", "a_active", "b_active", "plc_heartbeat", "ready", "remote"]
TAGS = [*WRITTEN, *READ, "plc_boot", "ack_number", "ack_status"]

SITE = f"""
[plc.plc]
url = "modbus://127.0.0.1:5020"
tags = "tags.csv"
scan = "{SCAN}s"
timeout = "{TIMEOUT}s"
stale = "{STALE}s"
watchdog = "{WATCHDOG}s"

[loop.loop]
controller = "counting"
plc = "plc"
mode = "auto"
period = "{SCAN}s"
hold = "{HOLD}s"
deadline = "{DEADLINE}s"
resume = "RESUME"

[loop.loop.signals]
""" + "".join(f'{tag} = "{tag}"\n' for tag in TAGS)


class Counting(Controller):
    """Each decision is a new number, so that whatever the PLC takes can be traced to one."""

    Parameters = Settings
    fast = True
    #: Gives the next number, and notes when it did.
    draw: ClassVar = None

    @classmethod
    def roles(cls, parameters):
        outputs = (Role("a"), Role("b"))
        return Roles((Role("pv"),), outputs, commands=("dose",), arguments=(Role("amount"),))

    def track(self, step):
        self.steps = 0

    def step(self, step):
        number = Counting.draw()
        self.steps += 1
        free = step.outcome is None or step.outcome.status != "sent"
        command = Command("dose", {"amount": number}) if free and self.steps > 1 else None
        return Decision({"a": number, "b": number + OFFSET}, "", command)


def tag_list():
    reals = ("pv", "a", "b", "a_active", "b_active", "amount")
    return "name,address,type,access,min,max\n" + "".join(
        f"{tag},hr:{2 * i},{'float32' if tag in reals else 'uint16'},"
        + ("r,,\n" if tag not in WRITTEN else "rw,0,2000\n" if tag in reals else "rw,,\n")
        for i, tag in enumerate(TAGS)
    )


def load(files, controllers):
    """Both are by name."""
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(loader, "find_controller", lambda name, *_: controllers[name]),
    ):
        for name, text in files.items():
            Path(folder, name).write_text(text)
        return loader.load_site(Path(folder))


@cache
def site(resume):
    files = {"tags.csv": tag_list(), "site.toml": SITE.replace("RESUME", resume)}
    return load(files, {"counting": Counting})

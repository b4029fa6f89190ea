"""The example's waste loop, and its PLC with a test in place of the gateway."""

from hilgw.controllers.waste.roles import COMMANDS
from hilgw.examples import write_example
from hilgw.runtime.handover.liveness import next_count
from hilgw.site.loader import load_site
from plc_sim.plc.soft_plc import build_plcs
from tests.sites import edited

ACCEPTED, REFUSED, DONE = 1, 2, 3


def waste_site(folder, *edits, emulate="", plant=None):
    path = write_example(folder, protocol="modbus", only=["waste"], waste_plant=plant)
    text = edited(path.read_text(), ('"planner"', '"heuristic"'), *edits)
    path.write_text(f"{text}\n{emulate}\n")
    return load_site(path)


class Bench:
    """It starts in hour -1 and in remote control. Plant time runs at speed 1 but for jumps."""

    def __init__(self, site, *, remote=True):
        self.plc = build_plcs(site)["plating"]
        self.plc.field.clock.speed = 1
        self.station = self.plc.field.stations["waste"]
        self.plant, self.process = self.station.plant, self.station.plant.process
        self.signals = site.loops["waste"].signals
        self.beats = remote
        self.plc.boot()
        if remote:
            self.take_control()

    def __getitem__(self, role):
        return self.plc.memory.raw.item(self.signals[role].index)

    def __setitem__(self, role, value):
        self.plc.memory.set(self.signals[role].index, value)

    def run(self, cycles=1, seconds=0.05):
        for _ in range(cycles):
            if self.beats:
                self["heartbeat"] = next_count(self["heartbeat"])
            self.plc.cycle(seconds)
        assert self.plc.fault is None

    def take_control(self):
        self["request"] = 0
        self.run(15)
        self["request"] = 1
        self.run()
        assert self["remote"]

    def next_hour(self, **levels):
        """With these levels before the last hour's waste arrives."""
        ids = [container.id for container in self.process.plant.containers]
        for name, level in levels.items():
            self.process.levels[ids.index(name)] = level
        self.plant.advance(self.plant.read("time_left"))
        self.run()

    def send(self, command, *items, cycles=2, **arguments):
        """Items are reactions, from 1, or pairs of reaction and volume. Returns the answer."""
        values = {role.name: 0 for role in self.station.loop.roles.arguments}
        for slot, item in enumerate(items, 1):
            pair = item if isinstance(item, tuple) else (item, 0)
            values[f"reaction_{slot}"], values[f"volume_{slot}"] = pair
        values |= {"for_hour": self["hour"], "for_resets": self["resets"], **arguments}
        values["command"] = COMMANDS.index(command) + 1 if command in COMMANDS else command
        values["command_boot"] = self["plc_boot"]
        values["command_number"] = next_count(self["ack_number"])
        for role, value in values.items():
            self[role] = value
        self.run(cycles)
        assert self["ack_number"] == values["command_number"]
        return self["ack_status"]

"""Lanes under the aeration controller, for tests."""

from hilgw.controllers.aeration import Aeration, AerationParameters
from hilgw.controllers.aeration.predictive.law import compile_now
from hilgw.controllers.base import Step
from hilgw.controllers.invoke import Invoker
from hilgw.examples import write_example
from hilgw.site.loader import load_site
from plc_sim import build_plant
from plc_sim.processes.aeration.lane import sensors
from tests.sites import edited

BSM1 = {"volumes": [1000, 1000, 1333, 1333, 1333], "aerated": [3, 4, 5], "recycle": True}
PERIOD, HOUR, DAY = 300.0, 3600.0, 86400.0


class Lane:
    """The controller straight on a plant, with probes that can be taken away or made to lie."""

    def __init__(self, law="predictive", setpoint=1.8, plant=None, **parameters):
        compile_now()
        self.parameters = AerationParameters.model_validate(BSM1 | {"law": law} | parameters)
        keys = {"layout": "bsm1", "oxygen": [0, 0, 2, 2, 2], "nitrate_loop": {}}
        self.plant = build_plant("activated-sludge", **keys | (plant or {}))
        self.invoker, self.setpoint = Invoker(Aeration, self.parameters), setpoint
        self.outputs = {f"oxygen_{n}": f"do_setpoint_{n}" for n in self.parameters.tanks}
        self.limits = dict.fromkeys(self.outputs, (0.3, 5.0))
        if self.parameters.recycle:
            self.outputs["recycle"], self.limits["recycle"] = "internal_recycle", (0.0, 92230.0)
        #: By role: None for a probe that has failed, or what it is stuck at.
        self.faults = {}
        self.in_shadow, self.tracks = False, True
        self.decision = None

    def active(self):
        return {role: self.plant.read(name) for role, name in self.outputs.items()}

    def step(self):
        inputs = {role: self.plant.read(name) for role, name in sensors(self.parameters).items()}
        step = Step(
            inputs={role: x for role, x in (inputs | self.faults).items() if x is not None},
            active=self.active(),
            limits=self.limits,
            setpoint=self.setpoint,
            elapsed=PERIOD if self.decision else 0.0,
            time=self.plant.elapsed,
            commands_allowed=not self.in_shadow,
        )
        self.decision = self.invoker.invoke(step, self.parameters, track=self.tracks, act=True)
        self.tracks = False
        for role, value in () if self.in_shadow else self.decision.outputs.items():
            self.plant.write(self.outputs[role], value)
        self.plant.advance(PERIOD)
        return self.decision

    def run(self, seconds):
        return [self.step() for _ in range(round(seconds / PERIOD))]

    def retune(self, **changes):
        table = self.parameters.model_dump(mode="json") | changes
        self.parameters = AerationParameters.model_validate(table)

    def restart(self):
        snapshot, self.invoker = self.invoker.snapshot(), Invoker(Aeration, self.parameters)
        assert self.invoker.restore(snapshot) == ""
        self.tracks = True


def write_lane(folder, *edits, **options):
    """The example. Each edit is a pair of old and new text."""
    path = write_example(folder, only=["aeration"], **options)
    path.write_text(edited(path.read_text("utf-8"), *edits), "utf-8")
    return path


def lane_site(folder, *edits, **options):
    return load_site(write_lane(folder, *edits, **options))

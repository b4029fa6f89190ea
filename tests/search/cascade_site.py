"""The sites of the cascade's search: the same loop as a slave, and a second, far PLC.

The slave's measurement is a vote of two probes on its own PLC and one on the far PLC. Its
`setpoint_from` is a schedule with a trim from there, and its master measures there too.
"""

from functools import cache
from typing import ClassVar

from hilgw.controllers import Controller, Decision, Role, Roles
from hilgw.controllers.pid_law import PidLaw, Tuning
from tests.search.site import DEADLINE, HOLD, SCAN, SITE, TAGS, Counting, load, tag_list

#: In seconds. No time of the far PLC is that of the slave's own.
FAR_SCAN, FAR_LATENCY, FAR_TIMEOUT, FAR_STALE = 0.27, 0.02, 0.1, 0.6
#: A slow controller answers in the second scan after its call.
SLOW = 0.3

#: Each sensor reads this, and a little more as time passes. The far probe is the median.
NEAR = {"probe_1": 1.0, "probe_2": 1.7}
FAR = {"probe_3": 1.2, "flow": 7.0, "trim": 0.5, "level": 1.0}
FAR_TAGS = [*FAR, "beat", "valve"]
NIGHT = 3.5

_SLAVE = SITE.replace('pv = "pv"', 'pv = "calc:vote"\nff = "far:flow"').replace(
    'resume = "RESUME"',
    'resume = "auto"\nsetpoint = 3\nsetpoint_from = "calc:target"\nlimits.setpoint = [1, 9]',
)
_SOURCES = f"""
[plc.far]
url = "modbus://127.0.0.1:5021"
tags = "far.csv"
scan = "{FAR_SCAN}s"
timeout = "{FAR_TIMEOUT}s"
stale = "{FAR_STALE}s"
heartbeat = "beat"

[calc.vote]
expression = "median(a, b, c)"
inputs = {{ a = "plc:probe_1", b = "plc:probe_2", c = "far:probe_3" }}

[calc.night]
schedule = [{{ from = "00:00", to = "12:00", value = {NIGHT} }}]
default = {NIGHT}

[calc.target]
expression = "night + trim"
inputs = {{ night = "calc:night", trim = "far:trim" }}
"""


def _loop(name, controller, *, own="", **outputs):
    """Its measurement is below its set point, so in auto its outputs rise step by step."""
    return f"""
[loop.{name}]
controller = "{controller}"
mode = "auto"
period = "{2 * SCAN}s"
hold = "{HOLD}s"
deadline = "{DEADLINE + SCAN}s"
resume = "auto"
setpoint = 2
limits.setpoint = [1, 9]
parameters = {{ kp = 0.5, ti = "4s", name = "{name}", outputs = {list(outputs)} }}
signals.pv = "far:level"
{own}
""" + "".join(f'signals.{role} = "{to}"\nlimits.{role} = [2, 8]\n' for role, to in outputs.items())


_ON_FAR = 'plc = "far"\nunsupervised = true'
#: What stands above the slave in each site.
SHAPES = {
    "plain": _loop("master", "leading", out="loop:loop"),
    # Three levels. The middle one is slow, and has a slave on each PLC.
    "tree": _loop("top", "leading", out="loop:master")
    + _loop("master", "slow", out="loop:loop", other="loop:second")
    + _loop("second", "leading", own=_ON_FAR, out="valve"),
    # The master runs on the far PLC's scan, and has an output there too.
    "mixed": _loop("master", "leading", own=_ON_FAR, out="loop:loop", other="valve"),
}


class Following(Counting):
    """The slave, which also takes a set point and a feed-forward."""

    #: Is told of each call.
    witness: ClassVar = None

    @classmethod
    def roles(cls, parameters):
        base, pv = super().roles(parameters), Role("pv")
        inputs = (pv, Role("ff", optional=True))
        return Roles(inputs, base.outputs, pv, commands=base.commands, arguments=base.arguments)

    def track(self, step):
        Following.witness.told("loop", step, tracks=True)
        super().track(step)

    def step(self, step):
        Following.witness.told("loop", step, tracks=False)
        return super().step(step)


class LeadingParameters(Tuning):
    name: str
    outputs: list[str]


class Leading(Controller):
    """A PI law for each output. It tells the witness how far each step is meant to move them."""

    Parameters = LeadingParameters
    fast = True

    def __init__(self, parameters):
        super().__init__(parameters)
        self._laws = {name: PidLaw(parameters) for name in parameters.outputs}
        self._error = 0.0

    @classmethod
    def roles(cls, parameters):
        return Roles((Role("pv"),), tuple(map(Role, parameters.outputs)), Role("pv"))

    def track(self, step):
        Following.witness.told(self.parameters.name, step, tracks=True)
        self._error = step.setpoint - step.inputs["pv"]
        for name, law in self._laws.items():
            law.track(step.setpoint, step.inputs["pv"], step.active[name])

    def step(self, step):
        given, pv = self.parameters, step.inputs["pv"]
        Following.witness.told(given.name, step, tracks=False)
        before, self._error = self._error, step.setpoint - pv
        stride = given.kp * (self._error - before + before * step.elapsed / given.ti)
        Following.witness.strode(given.name, stride)
        outputs = {
            name: law.step(step.setpoint, pv, step.active[name], step.limits[name], step.elapsed)
            for name, law in self._laws.items()
        }
        return Decision(outputs, "")


class Slow(Leading):
    fast = False


@cache
def cascade_site(shape):
    near = (f"{tag},hr:{2 * len(TAGS) + 4 * i},float64,r,,\n" for i, tag in enumerate(NEAR))
    kinds = {"beat": "uint16,r,,", "valve": "float64,rw,0,10"}
    far = (f"{tag},hr:{4 * i},{kinds.get(tag, 'float64,r,,')}\n" for i, tag in enumerate(FAR_TAGS))
    files = {
        "tags.csv": tag_list() + "".join(near),
        "far.csv": "name,address,type,access,min,max\n" + "".join(far),
        "site.toml": _SLAVE + _SOURCES + SHAPES[shape],
    }
    return load(files, {"counting": Following, "leading": Leading, "slow": Slow})

"""A small works: two tanks in a row behind three PLCs, with a model of the user's own."""

from hilgw.site.loader import load_site
from tests.sites import TAGS, edited

MODEL = '''
import math

from plc_sim import Plant, Signal


class Tank(Plant):
    """Its level settles at a twentieth of its inflows, and it drains 20 m3/h for each metre."""

    signals = {
        "level": Signal("m", "Level"),
        "outflow": Signal("m3/h", "Outflow"),
        "age": Signal("s", "How long it has run"),
        "pump": Signal("m3/h", "Pumped inflow", actuator=True, low=0, high=100),
        "feed": Signal("m3/h", "Other inflow", actuator=True, low=0, high=500),
    }

    def __init__(self, pump=30.0, lasts=math.inf):
        self.values = {"level": pump / 20, "pump": pump, "feed": 0.0, "age": 0.0}
        self.lasts = lasts

    def read(self, name):
        return 20 * self.values["level"] if name == "outflow" else self.values[name]

    def write(self, name, value):
        self.values[name] = value

    def advance(self, seconds):
        v = self.values
        v["age"] += seconds
        v["level"] -= ((v["pump"] + v["feed"]) / 20 - v["level"]) * math.expm1(-seconds / 20)
        if v["age"] > self.lasts:
            v["level"] = math.nan
'''

BASIN = TAGS.replace(",%,", ",m3/h,") + (
    "LT_B,hr:10,float32,,cm,r,0,1000\nLT_C,hr:12,int16,0.001,m,r,0,10\n"
)
INLET = """\
name,address,type,scale,unit,access,min,max
LT_FAR,hr:0,float32,,mm,r,0,10000
BEAT,hr:2,uint16,,,r,,
FEED_SP,hr:3,float32,,m3/d,rw,0,12000
FEED_FT,hr:5,float32,,l/s,r,,
SPARE,hr:7,float32,,m,r,0,10
"""
OUTLET = "name,address,type,unit\nLT201,hr:0,float32,m\n"

SITE = """\
[plc.basin]
url = "modbus://127.0.0.1:5020"
tags = "basin.csv"
scan = "100ms"
timeout = "500ms"
watchdog = "2s"

[plc.inlet]
url = "modbus://127.0.0.1:5021"
tags = "inlet.csv"
scan = "140ms"
heartbeat = "BEAT"

[plc.outlet]
url = "modbus://127.0.0.1:5022"
tags = "outlet.csv"
scan = "200ms"

[calc.vote]
expression = "median(a, b, c)"
unit = "m"
inputs = { a = "basin:LT101", b = { signal = "basin:LT_B", unit = "m" }, c = "basin:LT_C" }

[loop.level]
controller = "pid"
plc = "basin"
period = "1s"
mode = "auto"
setpoint = 2.0
hold = "3s"
parameters = { kp = 20.0, ti = "20s" }

[loop.level.signals]
pv = "LT101"
out = "P101_SP"
out_active = "P101_SP_ACT"
heartbeat = "GW_BEAT"
request = "GW_REQ"
plc_heartbeat = "PLC_BEAT"
ready = "PLC_READY"
remote = "PLC_REMOTE"

[plant.upper]
model = "tank.py:Tank"

[plant.lower]
model = "tank.py:Tank"
pump = 0.0

[plant.lower.inputs]
feed = "upper:outflow"

[emulate.basin]
loop.level.stroke_time = "2s"

[emulate.basin.signals]
LT101 = "upper:level"
LT_B = "upper:level"
LT_C = "upper:level"
P101_SP = "upper:pump"

[emulate.inlet]
signals.LT_FAR = "upper:level"
signals.FEED_SP = "upper:feed"
signals.FEED_FT = "upper:feed"

[emulate.outlet]
signals.LT201 = "lower:level"
"""

VOTED = ('pv = "LT101"', 'pv = "calc:vote"')
OFF = ('mode = "auto"', 'mode = "off"')
NO_PLANTS = (SITE[SITE.index("[plant.upper]") :], "")


def under(table, keys):
    """An edit that adds keys to a table."""
    return f"[{table}]\n", f"[{table}]\n{keys}\n"


def write_tanks(folder, *edits, basin=BASIN):
    folder.mkdir(parents=True, exist_ok=True)
    files = {"tank.py": MODEL, "basin.csv": basin, "inlet.csv": INLET, "outlet.csv": OUTLET}
    for name, text in {**files, "site.toml": edited(SITE, *edits)}.items():
        (folder / name).write_text(text, "utf-8")
    return folder / "site.toml"


def tanks(folder, *edits, **tags):
    return load_site(write_tanks(folder, *edits, **tags))

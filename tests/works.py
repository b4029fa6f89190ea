"""A small cascade for tests: `ammonium`, on a far input, over `oxygen`, on a vote of three probes.

At rest, oxygen = air / 20 and ammonium = 4 - oxygen.
"""

from hilgw.site.loader import load_site
from plc_sim.plc.actions import Action
from tests.sites import edited

BASIN = """\
name,address,type,unit,access,min,max
DO_A,hr:0,float32,mg/l,r,0,10
DO_B,hr:2,float32,mg/l,r,0,10
DO_C,hr:4,float32,mg/l,r,0,10
AIR_ACT,hr:6,float32,%,r,,
PLC_BEAT,hr:8,uint16,,r,,
PLC_READY,hr:9.0,bool,,r,,
PLC_REMOTE,hr:9.1,bool,,r,,
AIR_SP,hr:10,float32,%,rw,0,100
GW_BEAT,hr:12,uint16,,rw,,
GW_REQ,coil:0,bool,,rw,,
"""

INLET = """\
name,address,type,unit,access,min,max
NH4,hr:0,float32,mg/l,r,0,20
FLOW,hr:2,float32,m3/h,r,0,1000
DO_WANTED,hr:4,float32,mg/l,r,,
BEAT,hr:6,uint16,,r,,
CLEANING,hr:7,uint16,,r,,
"""

SITE = """\
name = "Test works"

[plc.basin]
url = "modbus://127.0.0.1:5020"
tags = "basin.csv"
scan = "200ms"
timeout = "500ms"
watchdog = "2s"

[plc.inlet]
url = "modbus://127.0.0.1:5021"
tags = "inlet.csv"
scan = "200ms"
timeout = "500ms"
heartbeat = "BEAT"

[calc.oxygen]
expression = "median(a, b, c)"
unit = "mg/l"
inputs = { a = "basin:DO_A", b = "basin:DO_B", c = "basin:DO_C" }

[calc.night]
schedule = [{ from = "22:00", to = "06:00", value = 1.5 }]
default = 2.0
unit = "mg/l"

[loop.oxygen]
controller = "pid"
plc = "basin"
period = "200ms"
mode = "auto"
setpoint = 1.8
hold = "3s"
parameters = { kp = 20.0, ti = "2s", kff = 0.1 }

[loop.oxygen.signals]
pv = "calc:oxygen"
ff = "inlet:FLOW"
out = "AIR_SP"
out_active = "AIR_ACT"
heartbeat = "GW_BEAT"
request = "GW_REQ"
plc_heartbeat = "PLC_BEAT"
ready = "PLC_READY"
remote = "PLC_REMOTE"

[loop.ammonium]
controller = "pid"
period = "1s"
mode = "auto"
setpoint = 1.0
hold = "2s"
parameters = { kp = -0.5, ti = "4s" }
signals = { pv = "inlet:NH4", out = "loop:oxygen" }
limits.out = [0.5, 4.0]

[plant.tank]
model = "first-order"
gain = 0.05
time_constant = "2s"
initial = 36.0

[plant.effluent]
model = "first-order"
gain = -1.0
bias = 4.0
time_constant = "4s"
initial = 1.8
inputs.out = "tank:pv"

[emulate.basin]
stroke_time = "200ms"
signals = { DO_A = "tank:pv", DO_B = "tank:pv", DO_C = "tank:pv", AIR_SP = "tank:out" }

[emulate.inlet]
signals = { NH4 = "effluent:pv" }
values = { FLOW = 100.0, DO_WANTED = 2.5 }
"""

#: Edits of the site.
MASTER_OFF = ('mode = "auto"\nsetpoint = 1.0', 'mode = "off"\nsetpoint = 1.0')
AT_NIGHT = ("setpoint = 1.8\n", 'setpoint = 1.8\nsetpoint_from = "calc:night"\n')
FROM_A_TAG = ("setpoint = 1.8\n", 'setpoint = 1.8\nsetpoint_from = "inlet:DO_WANTED"\n')


def adding(tables):
    return ("[plant.tank]", f"{tables}\n\n[plant.tank]")


def write_works(folder, *edits):
    """Each edit is a pair of old and new text."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "basin.csv").write_text(BASIN, "utf-8")
    (folder / "inlet.csv").write_text(INLET, "utf-8")
    (folder / "site.toml").write_text(edited(SITE, *edits), "utf-8")
    return folder / "site.toml"


def works_site(folder, *edits):
    return load_site(write_works(folder, *edits))


async def do(rig, action, **keys):
    await rig.act(Action(do=action, **keys))


def poke(rig, plc, tag, raw):
    memory = rig.emulator.plcs[plc].memory
    memory.set(memory.tags.index[tag], raw)


def standing(rig):
    """The source and the condition of each active alarm."""
    return {alarm.key for alarm in rig.gateway.journal.alarms() if alarm.active}


async def reach(rig, loop, state, within=60):
    return await rig.run_until(lambda: rig.state(loop) == state, within)

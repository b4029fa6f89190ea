"""Small sites for tests."""

import re

from hilgw.site.loader import load_site

TAGS = """\
name,address,type,scale,unit,access,min,max
LT101,hr:0,float32,,m,r,0,10
P101_SP_ACT,hr:2,float32,,%,r,,
PLC_BEAT,hr:4,uint16,,,r,,
PLC_READY,hr:5.0,bool,,,r,,
PLC_REMOTE,hr:5.1,bool,,,r,,
P101_SP,hr:6,float32,,%,rw,0,100
GW_BEAT,hr:8,uint16,,,rw,,
GW_REQ,coil:0,bool,,,rw,,
LIMIT,hr:9,int16,0.1,m,rw,-5,10
"""

#: The same tags for OPC UA, as the elements of three arrays.
IN_ARRAYS = """\
name,address,element,type,scale,unit,access,min,max
LT101,nsu=urn:test;s=Reals,0,float32,,m,r,0,10
P101_SP_ACT,nsu=urn:test;s=Reals,1,float32,,%,r,,
PLC_BEAT,nsu=urn:test;s=Words,2,uint16,,,r,,
PLC_READY,nsu=urn:test;s=Bits,0,bool,,,r,,
PLC_REMOTE,nsu=urn:test;s=Bits,1,bool,,,r,,
P101_SP,nsu=urn:test;s=Reals,3,float32,,%,rw,0,100
GW_BEAT,nsu=urn:test;s=Words,1,uint16,,,rw,,
GW_REQ,nsu=urn:test;s=Bits,2,bool,,,rw,,
LIMIT,nsu=urn:test;s=Words,0,uint16,0.1,m,rw,0,10
"""

SITE = """\
name = "Test works"

[plc.basin]
url = "modbus://127.0.0.1:5020"
tags = "basin.csv"
scan = "100ms"
timeout = "500ms"
watchdog = "2s"

[loop.level]
controller = "pid"
plc = "basin"
period = "1s"
mode = "shadow"
setpoint = 2.0
hold = "3s"
resume = "operator"

[loop.level.parameters]
kp = 20.0
ti = "20s"

[loop.level.signals]
pv = "LT101"
out = "P101_SP"
out_active = "P101_SP_ACT"
heartbeat = "GW_BEAT"
request = "GW_REQ"
plc_heartbeat = "PLC_BEAT"
ready = "PLC_READY"
remote = "PLC_REMOTE"

[emulate.basin]
gain = 0.05
time_constant = "20s"
initial = 30.0
"""


def edited(text, *edits):
    for old, new in edits:
        assert old in text, old
        text = text.replace(old, new, 1)
    return text


def edit_file(path, *edits):
    path.write_text(edited(path.read_text("utf-8"), *edits), "utf-8")


def write_site(folder, *edits, protocol="modbus", tags=TAGS, site=SITE):
    """A pid loop `level` on PLC `basin`. Each edit is a pair of old and new text."""
    if protocol == "opcua":
        site = edited(site, ("modbus://", "opc.tcp://"), ("tags =", 'security = "none"\ntags ='))
        tags = re.sub(r"(?m)^(\w+),(?:hr|coil):[\d.]+", r"\1,nsu=urn:test;s=\1", tags)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "basin.csv").write_text(tags, "utf-8")
    (folder / "site.toml").write_text(edited(site, *edits), "utf-8")
    return folder / "site.toml"


def two_loops():
    """The site and its tags, with a loop `second` on the same PLC."""
    loop = SITE[SITE.index("[loop") : SITE.index("[emulate")].replace("level", "second")
    names = [row.split(",")[0] for row in TAGS.splitlines()[1:-1]]
    tags = TAGS
    for name, row in zip(names, TAGS.splitlines()[1:], strict=False):
        loop = loop.replace(f'"{name}"', f'"{name}2"')
        tags += edited(row, (name, f"{name}2"), (":", ":10")) + "\n"
    site = SITE + "loop.second.gain = 0.1\n" + loop
    return site, tags


def many_loops(count, plcs=1, protocol="modbus"):
    """The site and its tags, with loops `level0`, `level1`... on one PLC, or on a PLC each."""
    head, *rows = TAGS.splitlines()
    plc = SITE[SITE.index("[plc") : SITE.index("[loop")]
    if protocol == "opcua":
        plc = edited(plc, ("modbus://", "opc.tcp://"), ("tags =", 'security = "none"\ntags ='))
    site, tags = "", [head]
    for number in range(count):
        place, slot = (number, 0) if plcs > 1 else (0, number)
        if slot == 0:
            site += edited(plc, ("basin]", f"basin{place}]"), ("5020", f"{5020 + place}"))
            site += SITE[SITE.index("[emulate") :].replace("basin", f"basin{place}")
        loop = SITE[SITE.index("[loop") : SITE.index("[emulate")]
        loop = loop.replace("level", f"level{number}").replace("basin", f"basin{place}")
        site += re.sub(r'"([A-Z]\w+)"', rf'"\g<1>_{slot}"', loop)
        for row in rows if place == 0 else ():
            name, address, rest = row.split(",", 2)
            address = address.replace(":", f":{slot or ''}")  # ten further on for each loop
            address = f"nsu=urn:test;s={name}_{slot}" if protocol == "opcua" else address
            tags.append(f"{name}_{slot},{address},{rest}")
    return site, "\n".join(tags) + "\n"


def crowded_plc(count, *, adjoining):
    """The site and its tags, with so many loops in auto on one PLC that is scanned each second.

    With `adjoining`, the written tags of each kind lie side by side. Otherwise no two do.
    """
    site = '[plc.basin]\nurl = "modbus://127.0.0.1:5020"\ntags = "basin.csv"\n'
    rows, step = ["name,address,type,access,min,max"], 1 if adjoining else 2
    for n in range(count):
        rows += [
            f"pv{n},ir:{7 * n},float32,r,0,10",
            f"out_active{n},ir:{7 * n + 2},float32,r,,",
            f"plc_heartbeat{n},ir:{7 * n + 4},uint16,r,,",
            f"ready{n},ir:{7 * n + 5},uint16,r,,",
            f"remote{n},ir:{7 * n + 6},uint16,r,,",
            f"out{n},hr:{2 * n * step},float32,rw,0,100",
            f"heartbeat{n},hr:{5000 + n * step},uint16,rw,,",
            f"request{n},coil:{n * step},bool,rw,,",
        ]
        roles = [row.split(",")[0].rstrip("0123456789") for row in rows[-8:]]
        site += (
            f'[loop.loop{n}]\ncontroller = "pid"\nplc = "basin"\nperiod = "1s"\nmode = "auto"\n'
            'setpoint = 2.0\nparameters = { kp = 20.0, ti = "20s" }\n'
        ) + "".join(f'signals.{role} = "{role}{n}"\n' for role in roles)
    site += '[emulate.basin]\ngain = 0.05\ntime_constant = "20s"\ninitial = 30.0\n'
    return site, "\n".join(rows) + "\n"


def pid_site(folder, *edits, **options):
    return load_site(write_site(folder, *edits, **options))


AUTO = ('mode = "shadow"', 'mode = "auto"')
RESUME = ('resume = "operator"', 'resume = "auto"')
NO_HANDOVER = (
    'heartbeat = "GW_BEAT"\nrequest = "GW_REQ"\nplc_heartbeat = "PLC_BEAT"\n'
    'ready = "PLC_READY"\nremote = "PLC_REMOTE"\n',
    "",
)

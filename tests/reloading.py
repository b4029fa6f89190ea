"""Edits of the example works, and a reload of a rig."""

from hilgw.runtime.emulation import redirected
from hilgw.runtime.reload.reload import Reload
from hilgw.site.loader import load_site
from plc_sim.plc.online_change import OnlineChange, recipes

_ROLES = {
    "pv": "A,hr:100,float32,m,r,0,10",
    "spare": "B,hr:102,float32,m,r,0,10",
    "out_active": "ACT,hr:104,float32,%,r,,",
    "out": "SP,hr:106,float32,%,rw,0,100",
    "heartbeat": "GW_BEAT,hr:108,uint16,,rw,,",
    "request": "GW_REQ,hr:109,uint16,,rw,0,1",
    "ready": "READY,hr:110,uint16,,r,,",
    "remote": "REMOTE,hr:111,uint16,,r,,",
}
STAGES = ("added", "retuned", "rebound", "removed")


class Dosing:
    """A loop `dosing` that comes and goes in the example works, with tags of its own."""

    def __init__(self, site):
        self._site = site
        self._texts = {path: path.read_text("utf-8") for path in (site, *site.parent.glob("*.csv"))}

    def write(self, stage, plc):
        for path, text in self._texts.items():
            if stage != "removed" and path == self._site:
                text += self._loop(stage, plc)
            elif stage != "removed" and path.stem == plc:
                head, _, rows = text.partition("\n")  # At the top, so that every other tag moves.
                text = f"{head}\n{self._tags(opcua='nsu=' in rows)}{rows}"
            path.write_text(text, "utf-8")

    def _tags(self, opcua):
        rows = (row.split(",", 2) for row in _ROLES.values())
        return "".join(
            f"D_{name},{f'nsu=urn:dosing;s={name}' if opcua else address},{rest},\n"
            for name, address, rest in rows
        )

    def _loop(self, stage, plc):
        tags = {role: f"D_{row.split(',')[0]}" for role, row in _ROLES.items()}
        spare, gain = tags.pop("spare"), 10 if stage == "added" else 15
        tags |= {"plc_heartbeat": "PLC_BEAT"} | ({"pv": spare} if stage == "rebound" else {})
        return (
            f'\n[loop.dosing]\ncontroller = "pid"\nplc = "{plc}"\nperiod = "2min"\nmode = "auto"\n'
            f'setpoint = 2.0\nparameters = {{ kp = {gain}, ti = "30min" }}\n'
            + "".join(f'signals.{role} = "{tag}"\n' for role, tag in tags.items())
            + f"\n[emulate.{plc}.loop.dosing]\ngain = 0.05\n"
        )


async def reload(rig, *, emulator=True, dry_run=False):
    """Reload a rig that has sockets from its files, and return the effects.

    With `emulator` its PLCs change too, as under --emulate. Otherwise they stay, as real ones do.
    """
    site, effects = load_site(rig.site.source.path), {}

    def trail(happened):
        effects.update(happened)
        return []

    async def work():
        change = emulator and OnlineChange(rig.emulator, recipes(rig.emulator.works), site)
        try:
            report = await change.listen() if change else rig.emulator.report()
            reloading = Reload(rig.gateway, redirected(site, report))
            if dry_run:
                return trail(reloading.effects())
            await reloading.hand_back()
            if change:
                await change.apply()
                rig.site = site
            await reloading.apply(trail)
            rig.tell_the_time()
        finally:
            if change:
                await change.close()

    await rig.complete(work())
    return effects

"""Which law the good probes allow, and how much oxygen a simpler one must at least give."""

from collections.abc import Mapping
from typing import Any

from hilgw.controllers.aeration.averages import DAY
from hilgw.controllers.aeration.parameters import AerationParameters
from hilgw.controllers.lag import lagged

#: From the best to the simplest. The last needs no probe.
LAWS = ("predictive", "cascade", "respiration", "fixed")
#: For each law, the probes that it can do without, but goes by if the plant has them.
_HELPFUL = {
    "predictive": ("nitrate", "ammonium_upstream", "nitrate_upstream"),
    "cascade": ("ammonium_upstream",),
}
#: For so many seconds the probes must be good before a better law comes back.
_PROOF = 1800.0
#: After so many seconds without it, a law no longer misses a probe that it can do without.
_FORGOTTEN = 7 * DAY
_BALANCE = ("do", "air")


def needs(parameters: AerationParameters, law: str) -> list[str]:
    """The inputs without which a law cannot run."""
    tanks = parameters.tanks
    if law == "fixed":
        return []
    if law == "cascade":
        return ["flow", "ammonium"]
    if law == "respiration":
        return [
            "flow",
            *(f"{kind}_{n}" for n in sorted({tanks[0], tanks[-1]}) for kind in _BALANCE),
        ]
    return ["flow", "ammonium", *(f"{kind}_{tank}" for tank in tanks for kind in _BALANCE)]


class Fallback:
    def __init__(self, parameters: AerationParameters) -> None:
        #: The law in use. There is none before the first readings.
        self.law = ""
        #: Why the law in use is not the chosen one, or nothing.
        self.cause = ""
        #: While that is so, the least for each oxygen set point.
        self.floors: dict[str, float] = {}
        #: For each probe that has been seen, the seconds since it was last good.
        self._absent: dict[str, float] = {}
        self._good_for, self._was_lost = 0.0, False
        #: Each set point's mean over about the last day.
        self._usual: dict[str, float] = {}
        self.retune(parameters)

    def retune(self, parameters: AerationParameters) -> None:
        chain = LAWS[LAWS.index(parameters.law) :]
        if self.law and chain != tuple(self._needs):  # an operator's choice is no failure
            self.law, self.floors = "", {}
        self._needs: dict[str, list[str]] = {law: needs(parameters, law) for law in chain}
        self._highest = parameters.max_oxygen

    def observe(
        self,
        inputs: Mapping[str, float],
        oxygen: Mapping[str, float],
        seconds: float,
        *,
        lost: bool,
    ) -> None:
        """`oxygen` has the set points in force. The predictive law's model may be `lost`."""
        absent = {role: time + seconds for role, time in self._absent.items() if time < _FORGOTTEN}
        self._absent = absent | dict.fromkeys(inputs, 0.0)
        chosen, *simpler = self._needs
        laws = simpler if lost else self._needs
        possible = next(law for law in laws if not self.lacking(law, inputs))
        worse = LAWS.index(possible) - LAWS.index(self.law or chosen)
        self._good_for = self._good_for + seconds if worse < 0 else 0.0
        if worse > 0:
            self.floors = {
                name: max(value, self._usual.get(name, 0.0), self.floors.get(name, 0.0))
                for name, value in oxygen.items()
            }
        if worse >= 0 or self._good_for >= _PROOF:
            self.law = possible
        if self.law == chosen:
            self.cause, self.floors = "", {}
            self._usual = {
                name: lagged(self._usual.get(name, value), value, seconds, DAY)
                for name, value in oxygen.items()
            }
            return
        self.floors = {name: min(least, self._highest) for name, least in self.floors.items()}
        if lacking := ", ".join(self.lacking(chosen, inputs)):
            why, self._was_lost = f"there is no good {lacking}", False
        elif lost or self._was_lost:
            why, self._was_lost = "its model did not fit the readings, and starts afresh", True
        else:
            why = "its probes have only just come back"
        self.cause = f"law {self.law!r} stands in for {chosen!r}, with no less oxygen, as {why}"

    def lacking(self, law: str, inputs: Mapping[str, float]) -> list[str]:
        relied_on = filter(self.has_seen, _HELPFUL.get(law, ()))
        return [role for role in (*self._needs[law], *relied_on) if role not in inputs]

    def has_seen(self, role: str) -> bool:
        return role in self._absent

    def stored(self) -> dict[str, Any]:
        kept = {"floors": self.floors, "usual": self._usual, "absent": self._absent}
        return {"law": self.law, "chosen": next(iter(self._needs)), **kept}

    def restore(self, stored: Mapping[str, Any]) -> None:
        self._usual, self._absent = dict(stored["usual"]), dict(stored["absent"])
        if stored["chosen"] == next(iter(self._needs)):
            self.law, self.floors = stored["law"], dict(stored["floors"])

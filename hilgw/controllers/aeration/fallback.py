"""Which law the good probes allow, and how much oxygen a simpler one must at least give."""

from collections.abc import Mapping

from hilgw.controllers.aeration.averages import DAY, approach
from hilgw.controllers.aeration.parameters import AerationParameters

#: From the best to the simplest. The last needs no probe.
LAWS = ("predictive", "cascade", "respiration", "fixed")
#: For each law, the probes that it can do without, but goes by if the plant has them.
_HELPFUL = {
    "predictive": ("nitrate", "ammonium_upstream", "nitrate_upstream"),
    "cascade": ("ammonium_upstream",),
}
#: For so many seconds the probes must be good before a better law comes back.
_PROOF = 1800.0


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


_BALANCE = ("do", "air")


class Fallback:
    def __init__(self, parameters: AerationParameters) -> None:
        #: The law in use, and the best that the latest readings allow.
        self.law = self.possible = ""
        #: Why the law in use is not the chosen one, or nothing.
        self.cause = ""
        #: While that is so, the least for each oxygen set point.
        self.floors: dict[str, float] = {}
        self._seen: set[str] = set()
        self._good_for = 0.0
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
        self, inputs: Mapping[str, float], oxygen: Mapping[str, float], seconds: float
    ) -> None:
        """`oxygen` has the set points in force."""
        self._seen.update(inputs)
        chosen = next(iter(self._needs))
        self.possible = next(law for law in self._needs if not self._lacking(law, inputs))
        worse = LAWS.index(self.possible) - LAWS.index(self.law or chosen)
        self._good_for = self._good_for + seconds if worse < 0 else 0.0
        if worse > 0:
            self.floors = {
                name: max(value, self._usual.get(name, 0.0), self.floors.get(name, 0.0))
                for name, value in oxygen.items()
            }
        if worse >= 0 or self._good_for >= _PROOF:
            self.law = self.possible
        if self.law == chosen:
            self.cause, self.floors = "", {}
            self._usual = {
                name: approach(self._usual.get(name, value), value, seconds, DAY)
                for name, value in oxygen.items()
            }
            return
        self.floors = {name: min(least, self._highest) for name, least in self.floors.items()}
        lacking = ", ".join(self._lacking(chosen, inputs))
        why = f"there is no good {lacking}" if lacking else "its probes have only just come back"
        self.cause = f"law {self.law!r} stands in for {chosen!r}, with no less oxygen, as {why}"

    def _lacking(self, law: str, inputs: Mapping[str, float]) -> list[str]:
        relied_on = (role for role in _HELPFUL.get(law, ()) if role in self._seen)
        return [role for role in (*self._needs[law], *relied_on) if role not in inputs]

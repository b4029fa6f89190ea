"""The parameters of `aeration`, and the signals that follow from them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from hilgw.amounts import measured_in
from hilgw.controllers.base import Role, Roles
from hilgw.physics.air import BSM1_BLOWER_ENERGY, RATED_EFFICIENCY, air_per_kla
from hilgw.settings import Duration, NonNegative, Number, Positive, Settings, offered

Law = Literal["predictive", "cascade", "respiration"]

_Volume = Annotated[Number, Field(ge=0.001, le=1e7), measured_in("m3")]
_Flow = Annotated[NonNegative, measured_in("m3/d")]
_Air = Annotated[NonNegative, measured_in("Nm3/h")]
_Oxygen = Annotated[Number, Field(ge=0.1, le=10), measured_in("mg/l")]
_Concentration = Annotated[Number, Field(gt=0, le=1000), measured_in("mg/l")]
_Gain = Annotated[Number, Field(ge=0, le=10)]

_EFFLUENT = Role("effluent", "mg/l", "Effluent ammonium, over a dry week")
_DERIVED = (
    _EFFLUENT,
    Role(
        "fallback", "", "A probe is missing, and a simpler law stands in", kind="flag", alarm="low"
    ),
    Role("added_oxygen", "mg/l", "What the cascade's trim adds to the set points"),
    Role("ammonium_price", "", "What the predictive law's trim multiplies ammonium's cost by"),
    Role("drift", "mg/l", "How far the ammonium probe has drifted, by the model"),
)


_OF_CASCADE = ("base_oxygen", "flow_gain", "load_gain", "ammonium_gain", "recycle_stop")
_OF_PREDICTIVE = (
    *("ammonium_limit", "nitrogen_limit", "min_air", "max_air"),
    *("settler_volume", "analyser_lag", "blower_energy", "recycle_energy"),
)


class AerationParameters(Settings):
    # A law also has the parameters of the simpler ones, which may have to stand in for it.
    model_config = offered(
        fixed=["aerated", "recycle"],
        law={"predictive": _OF_PREDICTIVE + _OF_CASCADE, "cascade": _OF_CASCADE},
        recycle={True: ["nitrate_setpoint", "recycle_stop"], False: ["internal_recycle"]},
    )

    law: Law = "predictive"
    """While a probe that it needs is bad, the next simpler law stands in."""
    volumes: Annotated[tuple[_Volume, ...], Field(min_length=1, max_length=24)]
    """Of every tank in the direction of flow, with or without air, in m3."""
    aerated: tuple[Annotated[int, Field(strict=True)], ...] = ()
    """The tanks that get a set point, counted from 1. The default is all."""
    recycle: Annotated[bool, Field(strict=True)] = False
    """Whether the controller also sets the internal recycle."""
    internal_recycle: _Flow = 0.0
    """From the last tank to the first, in m3/d, if it is neither set nor measured."""
    return_sludge: _Flow | None = None
    """In m3/d, if it is not measured. The default is the usual influent flow."""
    min_oxygen: _Oxygen | None = None
    """The lowest set point, mg/l. The default is 0.5 for `predictive`, and 0.75 for the others."""
    max_oxygen: _Oxygen = 4.0
    """The highest set point, mg/l."""
    fixed_oxygen: _Oxygen = 2.0
    """The set point when the probes allow no law at all, mg/l."""
    saturation: Annotated[Number, Field(ge=5, le=20), measured_in("mg/l")] = 8.0
    """Dissolved oxygen at saturation, mg/l."""
    efficiency: Annotated[Number, Field(ge=0.01, le=1)] = RATED_EFFICIENCY
    """The share of the air's oxygen that is transferred. `predictive` learns it from this guess."""
    base_oxygen: _Oxygen = 1.56
    """For `cascade`: the set point at the usual flow and load, mg/l."""
    flow_gain: _Gain = 0.95
    """For `cascade`: the mg/l that it adds at twice the usual flow."""
    load_gain: _Gain = 0.95
    """For `cascade`: the mg/l that it adds at twice the usual ammonium load."""
    ammonium_gain: _Gain = 0.05
    """For `cascade`: the mg/l that it adds for each mg/l of ammonium above the set point."""
    respiration_oxygen: _Oxygen = 1.61
    """For `respiration`: the set point at the usual flow and respiration, mg/l."""
    nitrate_setpoint: _Concentration | None = None
    """For the recycle of `cascade` (default 1.03) and `respiration` (0.8): mg/l upstream."""
    recycle_stop: Annotated[Number, Field(ge=0, le=100)] = 3.9
    """For `cascade`: the recycle stops at so many times the ammonium set point. 0 is never."""
    ammonium_limit: _Concentration = 4.0
    """For `predictive`: the effluent's limit, mg/l."""
    nitrogen_limit: _Concentration = 18.0
    """For `predictive`: the effluent's limit for total nitrogen, mg/l."""
    min_air: tuple[_Air, ...] | None = None
    """For `predictive`: the least air that the PLC gives each aerated tank, Nm3/h."""
    max_air: tuple[_Air, ...] | None = None
    """For `predictive`: the most air that each aerated tank can get, Nm3/h."""
    settler_volume: _Volume | None = None
    """For `predictive`: in m3. The default is that of all the tanks."""
    analyser_lag: Annotated[Duration, Field(le=3600)] = 420.0
    """For `predictive`: how late the ammonium and nitrate probes read."""
    blower_energy: Annotated[Positive, Field(le=1)] = round(BSM1_BLOWER_ENERGY, 4)
    """For `predictive`: kWh for each Nm3 of air."""
    recycle_energy: Annotated[NonNegative, Field(le=1)] = 0.004
    """For `predictive`: kWh for each m3 of internal recycle."""

    @property
    def tanks(self) -> tuple[int, ...]:
        """The aerated ones."""
        return self.aerated or tuple(range(1, len(self.volumes) + 1))

    @property
    def upstream_tank(self) -> int:
        """The one before the first aerated tank, or else the first."""
        return max(self.tanks[0] - 1, 1)

    @property
    def trickle(self) -> float:
        """In m3/d: with less flow than this, the lane is idle or its meter has failed."""
        return sum(self.volumes) / 20

    @property
    def nitrate(self) -> float:
        return self.nitrate_setpoint or (0.8 if self.law == "respiration" else 1.03)

    def lowest(self, law: str) -> float:
        return min(self.min_oxygen or (0.5 if law == "predictive" else 0.75), self.max_oxygen)

    def kla_per_air(self, tank: int) -> float:
        """In 1/d for each Nm3/h."""
        air = air_per_kla(self.volumes[tank - 1], self.saturation)
        return self.efficiency / RATED_EFFICIENCY / air

    @field_validator("aerated")
    @classmethod
    def _are_tanks(cls, tanks: tuple[int, ...], info: ValidationInfo) -> tuple[int, ...]:
        count = len(info.data.get("volumes", ()))
        for tank in tanks if count else ():
            if not 1 <= tank <= count:
                raise ValueError(f"there is no tank {tank}; volumes has tanks 1 to {count}")
        if list(tanks) != sorted(set(tanks)):
            raise ValueError("name each tank once, in the direction of flow")
        return tanks

    @field_validator("min_air", "max_air", mode="before")
    @classmethod
    def _one_for_each_aerated_tank(cls, air: Any, info: ValidationInfo) -> Any:
        count = len(info.data.get("aerated") or info.data.get("volumes", ()))
        if isinstance(air, int | float | str):
            return [air] * max(count, 1)
        if isinstance(air, list | tuple) and count and len(air) != count:
            raise ValueError(f"needs one entry for each of the {count} aerated tanks")
        return air

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        faults = []
        if (self.min_oxygen or 0.0) > self.max_oxygen:
            faults.append("min_oxygen must not be above max_oxygen")
        if self.max_oxygen > self.saturation - 1:
            faults.append("max_oxygen must be at least 1 mg/l below saturation")
        if self.fixed_oxygen > self.max_oxygen:
            faults.append("fixed_oxygen must not be above max_oxygen")
        if self.recycle and self.tanks[0] == 1:
            faults.append("recycle needs a first tank without air; leave tank 1 out of aerated")
        least = self.min_air or (0.0,) * len(self.tanks)
        if any(low >= high for low, high in zip(least, self.max_air or (), strict=False)):
            faults.append("max_air must be above min_air, and above 0")
        if faults:
            raise ValueError("; ".join(faults))
        return self


def roles_of(parameters: AerationParameters) -> Roles:
    """They are the same for every law, so that the law can be changed while the loop runs."""
    tanks, last, upstream = parameters.tanks, len(parameters.volumes), parameters.upstream_tank
    probes = [
        ("flow", "m3/d", "Influent flow"),
        ("ammonium", "mg/l", f"Ammonium nitrogen in the last tank, tank {last}"),
        ("nitrate", "mg/l", f"Nitrate nitrogen in the last tank, tank {last}"),
        ("ammonium_upstream", "mg/l", f"Ammonium nitrogen in tank {upstream}"),
        ("nitrate_upstream", "mg/l", f"Nitrate nitrogen in tank {upstream}"),
        *((f"do_{tank}", "mg/l", f"Dissolved oxygen in tank {tank}") for tank in tanks),
        *((f"air_{tank}", "Nm3/h", f"Air to tank {tank}") for tank in tanks),
        ("return_flow", "m3/d", "Return sludge"),
        ("recycle_flow", "m3/d", "Internal recycle, as it is measured"),
    ]
    outputs = [Role(f"oxygen_{tank}", "mg/l", f"Oxygen set point of tank {tank}") for tank in tanks]
    if parameters.recycle:
        outputs.append(Role("recycle", "m3/d", "Internal recycle"))
    inputs = tuple(Role(*probe, optional=True) for probe in probes)
    return Roles(inputs=inputs, outputs=tuple(outputs), setpoint=_EFFLUENT, derived=_DERIVED)

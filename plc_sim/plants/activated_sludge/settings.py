"""The plant's table in a site file. A layout gives the defaults; any key overrides them."""

import math
import re
from typing import Annotated, Any, Literal, NoReturn, Self

from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from hilgw.physics.air import BSM1_BLOWER_ENERGY, air_per_kla
from hilgw.problems import suggest
from hilgw.settings import Duration, NonNegative, Number, Positive, PositiveDuration, Settings
from plc_sim.plants.activated_sludge.influent_columns import InfluentColumns
from plc_sim.plants.activated_sludge.recorded import Fit, Source, recordable
from plc_sim.plants.activated_sludge.sensors import sensors_of
from plc_sim.plants.activated_sludge.temperature import COLDEST, REFERENCE, WARMEST
from plc_sim.plants.probe import ProbeSettings
from plc_sim.plants.respirometer import RespirometerSettings

Layout = Literal["carbon", "nitrification", "denitrification", "bsm1"]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Yield = Annotated[Number, Field(gt=0, lt=1)]
Count = Annotated[int, Field(strict=True, ge=1)]
Flag = Annotated[bool, Field(strict=True)]
Celsius = Annotated[Number, Field(ge=COLDEST, le=WARMEST)]

#: The mean dry-weather flow of BSM1, in m3/d.
BSM1_FLOW = 18446.0

#: What the plant's other signals are called, which no further probe may be.
_TAKEN = re.compile(
    r"wastage|return_(sludge|ratio)|internal_recycle|nitrate_setpoint|true_.*"
    r"|(air|do_setpoint|step_feed)_\d+"
)


class KineticsSettings(Settings):
    """ASM1's parameters. The defaults are BSM1's, for 15 °C."""

    mu_H: NonNegative = 4.0
    """Greatest growth rate of heterotrophs, 1/d."""
    K_S: Positive = 10.0
    """Their half-saturation for substrate, g/m3."""
    K_OH: Positive = 0.2
    """Their half-saturation for oxygen, g/m3."""
    K_NO: Positive = 0.5
    """Their half-saturation for nitrate, g/m3."""
    b_H: NonNegative = 0.3
    """Their decay rate, 1/d."""
    mu_A: NonNegative = 0.5
    """Greatest growth rate of nitrifiers, 1/d."""
    K_NH: Positive = 1.0
    """Their half-saturation for ammonium, g/m3."""
    K_OA: Positive = 0.4
    """Their half-saturation for oxygen, g/m3."""
    b_A: NonNegative = 0.05
    """Their decay rate, 1/d."""
    k_a: NonNegative = 0.05
    """Ammonification rate, m3/(g d)."""
    k_h: NonNegative = 3.0
    """Greatest hydrolysis rate, 1/d."""
    K_X: Positive = 0.1
    """Half-saturation of hydrolysis, as a ratio of slow substrate to heterotrophs."""
    eta_g: Fraction = 0.8
    """Anoxic growth relative to aerobic."""
    eta_h: Fraction = 0.8
    """Anoxic hydrolysis relative to aerobic."""
    f_P: Fraction = 0.08
    """Share of decayed biomass that is inert."""
    Y_H: Yield = 0.67
    """Yield of heterotrophs."""
    Y_A: Yield = 0.24
    """Yield of nitrifiers."""
    i_XB: Fraction = 0.08
    """Nitrogen in biomass, g N/g COD."""
    i_XP: Fraction = 0.06
    """Nitrogen in inert solids, g N/g COD."""


class SettlerSettings(Settings):
    """The ten-layer settler."""

    area: Positive = 800.0
    """m2."""
    depth: Positive = 3.0
    """m."""
    feed_layer: Annotated[Count, Field(le=10)] = 5
    """Counted from the top."""
    v0: Positive = 474.4008
    """Scale of the settling velocity, m/d."""
    v_max: Positive = 250.0
    """Greatest settling velocity, m/d."""
    r_h: Positive = 0.000576
    """Hindered settling, m3/g."""
    r_p: Positive = 0.00286
    """Flocculant settling, m3/g."""
    f_ns: Fraction = 0.00228
    """Share of the feed's solids that does not settle."""
    threshold: Positive = 3000.0
    """Solids at which a layer above the feed starts to hinder the one over it, g/m3."""

    @model_validator(mode="after")
    def _solids_sink(self) -> "SettlerSettings":
        if self.r_p <= self.r_h:
            raise ValueError("r_p must be greater than r_h, or nothing settles")
        return self


class Composition(Settings):
    """The constant influent, in g/m3 (alkalinity in mol/m3). The defaults are BSM1's."""

    S_I: NonNegative = 30.0
    S_S: NonNegative = 69.5
    X_I: NonNegative = 51.2
    X_S: NonNegative = 202.32
    X_BH: NonNegative = 28.17
    X_BA: NonNegative = 0.0
    X_P: NonNegative = 0.0
    S_O: NonNegative = 0.0
    S_NO: NonNegative = 0.0
    S_NH: NonNegative = 31.56
    S_ND: NonNegative = 6.95
    X_ND: NonNegative = 10.59
    S_ALK: NonNegative = 7.0


class OxygenLoop(Settings):
    """The tuning of every tank's oxygen loop."""

    kp: Positive = 25.0
    """KLa (1/d) for each mg/l of error."""
    ti: PositiveDuration = 172.8
    """Integral time."""
    tt: PositiveDuration = 86.4
    """Tracking time, against windup."""
    max_kla: Positive = 600.0
    """1/d."""


class NitrateLoop(Settings):
    """A loop that holds one tank's nitrate by the internal recycle. The defaults are BSM1's."""

    tank: Count = 2
    setpoint: Positive = 1.0
    """mg/l."""
    kp: Positive = 10000.0
    """m3/d for each mg/l of error."""
    ti: PositiveDuration = 2160.0
    """Integral time."""
    tt: PositiveDuration = 1296.0
    """Tracking time, against windup."""

    @property
    def max_setpoint(self) -> float:
        """The range of BSM1's probe, unless the set point is beyond it."""
        return max(self.setpoint, 20.0)


# What each layout changes from the defaults of the fields, which are those of "carbon".
_LAYOUTS: dict[str, dict[str, Any]] = {
    "nitrification": {"volumes": [2166] * 3, "wastage": 250, "nitrifiers": True},
    "denitrification": {
        "volumes": [2666] * 3,
        "oxygen": [0, 2, 2],
        "wastage": 270,
        "internal_recycle": 60000,
        "nitrifiers": True,
    },
    "bsm1": {
        "volumes": [1000, 1000, 1333, 1333, 1333],
        "oxygen": [0] * 5,
        "kla": [0, 0, 240, 240, 84],
        "flow": BSM1_FLOW,
        "wastage": 385,
        "return_sludge": BSM1_FLOW,
        "max_return_sludge": 2 * BSM1_FLOW,
        "internal_recycle": 3 * BSM1_FLOW,
        "max_internal_recycle": 5 * BSM1_FLOW,
        "nitrifiers": True,
        "tss_per_cod": 0.75,
        "settler": {"area": 1500, "depth": 4, "v0": 474},
        "oxygen_loop": {"max_kla": 360},
    },
}
_BSM1_CLOSED_LOOP: dict[str, Any] = {"oxygen": [0, 0, 0, 0, 2], "nitrate_loop": {}}


class SludgeSettings(Settings):
    """An activated-sludge plant. Flows are in m3/d; lists have one entry for each tank."""

    layout: Layout = "carbon"
    """One of the three plants of Spanjers et al. (1998), or the IWA's BSM1."""
    closed_loop: Flag = False
    """For bsm1: switch on its default oxygen and nitrate loops."""
    influent: Annotated[str, Field(min_length=1)] = "week"
    """One of constant, week, rain-week and storm-week, or a file, relative to the site file."""
    influent_scale: Positive | None = None
    """A factor on the influent's flow. By default 1, but an IWA file is scaled to `flow`."""
    influent_columns: InfluentColumns = Field(default_factory=dict)
    """The file's own names for t, Q, the states, COD and temperature, and their units."""
    temperature: Celsius | Annotated[str, Field(min_length=1)] = REFERENCE
    """°C, or the name of a column of the influent file."""
    flow: Positive = 20000.0
    """The constant influent's flow, and the mean of the dry week."""
    composition: Composition = Composition()
    volumes: Annotated[tuple[Positive, ...], Field(min_length=1)] = (1000.0,) * 3
    """m3."""
    oxygen_saturation: Positive = 8.0
    """mg/l, at 15 °C."""
    oxygen: tuple[NonNegative, ...] = ()
    """Set points, in mg/l; 0 for a tank without a loop. By default 2 in every tank."""
    kla: tuple[NonNegative, ...] = ()
    """Fixed aeration of the tanks without a loop, in 1/d. By default none."""
    efficiency: tuple[Fraction, ...] | None = None
    """The share of the air's oxygen that is transferred. By default 0.2, at which `kla` holds."""
    min_air: tuple[NonNegative, ...] | None = None
    """The least that each blower gives, in Nm3/h. By default 0."""
    max_air: tuple[NonNegative, ...] | None = None
    """The most that each blower gives, in Nm3/h. By default the air for `oxygen_loop.max_kla`."""
    blower_lag: Duration = 0.0
    """The sum of the two equal time constants with which the air follows what is asked for."""
    blower_energy: Positive = BSM1_BLOWER_ENERGY
    """kWh for each Nm3 of air."""
    step_feed: tuple[Fraction, ...] = ()
    """Each tank's share of the influent. By default the first takes it all."""
    max_wastage: Positive = 3000.0
    wastage: NonNegative = 500.0
    max_return_sludge: Positive = 80000.0
    return_sludge: NonNegative | None = None
    """A fixed flow, in place of `return_ratio`."""
    return_ratio: NonNegative | None = 1.0
    """Return sludge as a multiple of the present influent flow."""
    max_internal_recycle: Positive = 100000.0
    internal_recycle: NonNegative = 0.0
    """From the last tank to the first."""
    nitrifiers: Flag = False
    """Whether the sludge is seeded with nitrifiers."""
    tss_per_cod: Positive = 1 / 1.33
    """Grams of suspended solids in a gram of particulate COD."""
    max_step: Annotated[PositiveDuration, Field(ge=1, le=60)] = 60.0
    """The longest step of the integrator and of the plant's own loops."""
    kinetics: KineticsSettings = KineticsSettings()
    settler: SettlerSettings = SettlerSettings()
    oxygen_loop: OxygenLoop = OxygenLoop()
    nitrate_loop: NitrateLoop | None = None
    probe: dict[str, ProbeSettings] = Field(default_factory=dict)
    """The errors of the instrument on a sensor. A sensor that has no table here is perfect."""
    history: dict[str, Source] = Field(default_factory=dict)
    """For `plc-sim calibrate` and `gain`: the column of the works' record that has each signal."""
    fit: Fit | None = None
    """Written by `plc-sim calibrate`, for `plc-sim gain`."""

    @property
    def fixed_temperature(self) -> float:
        """The temperature while the influent has none."""
        return REFERENCE if isinstance(self.temperature, str) else self.temperature

    @property
    def aerated(self) -> list[int]:
        """The tanks that have a set point or fixed air, counted from 1."""
        return [n for n, air in enumerate(zip(self.oxygen, self.kla, strict=True), 1) if any(air)]

    def air_per_kla(self, tank: int) -> float:
        """The Nm3/h for a KLa of 1/d at the rated efficiency. The first tank is 0."""
        return air_per_kla(self.volumes[tank], self.oxygen_saturation)

    def kla_limits(self, tank: int) -> tuple[float, float]:
        """The range of a blower, as the KLa at the rated efficiency. The first tank is 0."""
        air = self.air_per_kla(tank)
        return (
            self.min_air[tank] / air if self.min_air else 0.0,
            self.max_air[tank] / air if self.max_air else self.oxygen_loop.max_kla,
        )

    def sensors(self) -> list[str]:
        return list(sensors_of(len(self.volumes)))

    @model_validator(mode="before")
    @classmethod
    def _fill_from_layout(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        layout = _LAYOUTS.get(str(given.get("layout")), {})
        if given.get("layout") == "bsm1" and given.get("closed_loop") is True:
            layout = layout | _BSM1_CLOSED_LOOP
        if given.get("return_ratio") is not None:
            layout = layout | {"return_sludge": None}
        table = {"wastage": cls.model_fields["wastage"].default} | layout | given
        for key, default in layout.items():
            if isinstance(default, dict) and isinstance(given.get(key), dict):
                table[key] = default | given[key]
        if table.get("return_sludge") is not None:
            table.setdefault("return_ratio", None)

        volumes = table.get("volumes")
        count = max(len(volumes), 1) if isinstance(volumes, list | tuple) else 3
        table.setdefault("oxygen", [2] * count)
        table.setdefault("step_feed", [1] + [0] * (count - 1))
        table.setdefault("kla", [0] * count)
        for key in ("efficiency", "min_air", "max_air"):
            if isinstance(table.get(key), int | float):  # one figure for every tank
                table[key] = [table[key]] * count
        oxygen, kla = table["oxygen"], table["kla"]
        if "kla" not in given and isinstance(oxygen, list | tuple) and len(oxygen) == len(kla):
            table["kla"] = [0 if loop else fixed for loop, fixed in zip(oxygen, kla, strict=True)]
        return table

    @field_validator("closed_loop")
    @classmethod
    def _only_bsm1_closes(cls, closed: bool, info: ValidationInfo) -> bool:
        if closed and info.data.get("layout", "bsm1") != "bsm1":
            raise ValueError("is for the bsm1 layout; the others always run their oxygen loops")
        return closed

    @field_validator("oxygen", "kla", "step_feed", "efficiency", "min_air", "max_air")
    @classmethod
    def _one_for_each_tank(
        cls, values: tuple[float, ...] | None, info: ValidationInfo
    ) -> tuple[float, ...] | None:
        if values is None:
            return None
        count = len(info.data.get("volumes", values))
        if len(values) != count:
            raise ValueError(f"needs one entry for each of the {count} volumes, not {len(values)}")
        return values

    @field_validator("oxygen")
    @classmethod
    def _below_saturation(
        cls, oxygen: tuple[float, ...], info: ValidationInfo
    ) -> tuple[float, ...]:
        saturation = info.data.get("oxygen_saturation", math.inf)
        if any(setpoint >= saturation for setpoint in oxygen):
            raise ValueError(f"a set point must be below saturation, {saturation:g} mg/l")
        return oxygen

    @field_validator("kla")
    @classmethod
    def _fixed_or_looped(cls, kla: tuple[float, ...], info: ValidationInfo) -> tuple[float, ...]:
        for tank, both in enumerate(zip(kla, info.data.get("oxygen", ()), strict=False), 1):
            if all(both):
                raise ValueError(f"tank {tank} also has an oxygen set point; make one of them 0")
        return kla

    @field_validator("efficiency")
    @classmethod
    def _loops_can_act(
        cls, efficiency: tuple[float, ...] | None, info: ValidationInfo
    ) -> tuple[float, ...] | None:
        tanks = zip(efficiency or (), info.data.get("oxygen", ()), strict=False)
        for tank, (share, setpoint) in enumerate(tanks, 1):
            if setpoint and not share:
                raise ValueError(f"tank {tank} has an oxygen set point, so it cannot be 0 there")
        return efficiency

    @field_validator("step_feed")
    @classmethod
    def _whole_influent(cls, shares: tuple[float, ...]) -> tuple[float, ...]:
        if shares and abs(sum(shares) - 1) > 0.002:  # lets 0.333 pass for a third
            raise ValueError(f"the shares must add up to 1, not {sum(shares):g}")
        return shares

    @field_validator("wastage", "return_sludge", "internal_recycle")
    @classmethod
    def _within_pump(cls, flow: float | None, info: ValidationInfo) -> float | None:
        key = f"max_{info.field_name}"
        if flow is not None and flow > info.data.get(key, math.inf):
            raise ValueError(f"{flow:g} m3/d is above {key}, {info.data[key]:g}")
        return flow

    @field_validator("wastage")
    @classmethod
    def _leaves_effluent(cls, wastage: float, info: ValidationInfo) -> float:
        if wastage >= info.data.get("flow", math.inf):
            raise ValueError(f"{wastage:g} m3/d leaves no effluent; it must be less than flow")
        return wastage

    @field_validator("return_ratio")
    @classmethod
    def _flow_or_ratio(cls, ratio: float | None, info: ValidationInfo) -> float | None:
        if ratio is not None and info.data.get("return_sludge") is not None:
            raise ValueError("give return_ratio or return_sludge, not both")
        return ratio

    @field_validator("nitrate_loop")
    @classmethod
    def _in_a_tank(cls, loop: NitrateLoop | None, info: ValidationInfo) -> NitrateLoop | None:
        volumes = info.data.get("volumes")
        if loop and volumes and loop.tank > len(volumes):
            raise ValueError(f"there is no tank {loop.tank}; the plant has {len(volumes)}")
        return loop

    @model_validator(mode="after")
    def _blowers_suit(self) -> Self:
        for i in range(len(self.volumes)):
            air, (low, high) = self.air_per_kla(i), self.kla_limits(i)
            fixed = f"tank {i + 1} needs {self.kla[i] * air:.6g} Nm3/h for its kla, {self.kla[i]:g}"
            if low > high:
                _refuse(f"tank {i + 1}'s blower gives at most {high * air:.6g} Nm3/h", "min_air")
            if self.max_air and self.kla[i] > high:
                _refuse(fixed, "max_air")
            if not self.oxygen[i] and self.kla[i] < low:
                _refuse(fixed, "min_air")
        return self

    @model_validator(mode="after")
    def _probes_are_on_sensors(self) -> Self:
        sensors = self.sensors() if self.probe else []
        for name, probe in self.probe.items():
            measured = name if probe.measures is None else probe.measures
            if measured not in sensors:
                where = () if probe.measures is None else ("measures",)
                hint = suggest(measured, sensors)
                _refuse(f"the plant has no sensor {measured!r}{hint}", "probe", name, *where)
            if probe.measures and (name in sensors or _TAKEN.fullmatch(name)):
                _refuse("a probe with `measures` needs a name that no signal has", "probe", name)
            if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
                _refuse("a name has only lower-case letters, digits and _", "probe", name)
        return self

    @model_validator(mode="after")
    def _history_names_signals(self) -> Self:
        known = ["time", *recordable(len(self.volumes))] if self.history else []
        for name in self.history:
            if name not in known:
                _refuse(
                    f"is no signal that a record can have{suggest(name, known)}", "history", name
                )
        return self


def _refuse(message: str, *keys: str) -> NoReturn:
    """From a validator of the whole table, so that the fault is shown at the line of these keys."""
    context = {"error": ValueError(message)}
    raise ValidationError.from_exception_data(
        "SludgeSettings", [{"type": "value_error", "loc": keys, "input": None, "ctx": context}]
    )


class MeteredSettings(SludgeSettings):
    """A plant with a respirometer in one of its tanks."""

    tank: Count | None = None
    """The tank that is measured, counted from 1. The default is the last."""
    respirometer: RespirometerSettings = RespirometerSettings()
    """Its sampling, delay, lag and noise. By default it is perfect."""

    def sensors(self) -> list[str]:
        return [*super().sensors(), "respirometer", "sludge_age"]

    @model_validator(mode="after")
    def _tank_exists(self) -> Self:
        if self.tank and self.tank > len(self.volumes):
            raise ValueError(f"there is no tank {self.tank}; the plant has {len(self.volumes)}")
        return self

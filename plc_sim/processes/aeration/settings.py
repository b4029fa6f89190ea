"""The keys of the lane in `[emulate]`, and the plant that they give for one loop."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ModelWrapValidatorHandler, PrivateAttr, model_validator

from hilgw.controllers.aeration import AerationParameters
from hilgw.problems import InputError
from hilgw.settings import Number
from plc_sim.catalogue.model_keys import merged_keys
from plc_sim.plants.activated_sludge.settings import SludgeSettings
from plc_sim.plants.settings import validated
from plc_sim.processes.aeration.lane import with_bsm1_defaults, with_noisy_sensors

_BSM1 = SludgeSettings(layout="bsm1")
#: The keys that grow with the plant.
_SIZED = ("flow", "wastage", "return_sludge", "internal_recycle")
_SIZED_TOO = ("max_wastage", "max_return_sludge", "max_internal_recycle")
#: The keys that give the plant its tanks, and those that depend on them.
_SIZES = {"layout", "volumes"}
_LATE = {"oxygen", "kla", "efficiency", "min_air", "max_air", "step_feed", "probe", "nitrate_loop"}
_LATE |= {*_SIZED, *_SIZED_TOO}


class LaneSettings(SludgeSettings):
    instruments: Literal["perfect", "bsm1"] = "perfect"
    """`bsm1` gives each sensor the lag, the noise and the range that the benchmark gives it."""
    fallback_oxygen: Annotated[Number, Field(gt=0, le=10)] = 2.0
    """The oxygen set point under local control, mg/l."""

    #: The plant's keys as the file has them, before any default.
    _given: dict[str, Any] = PrivateAttr(default_factory=dict)

    @model_validator(mode="wrap")
    @classmethod
    def _over_bsm1(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(given, dict):
            return validate(given)
        # Without its tanks, most of the plant's keys can be checked only once the loop is known.
        sized = _SIZES & given.keys()
        early = {k: x for k, x in given.items() if sized or k not in _LATE}
        settings = validate(with_bsm1_defaults(early))
        settings.remember(given)
        return settings

    def remember(self, given: dict[str, Any]) -> None:
        self._given = {key: given[key] for key in given if key in SludgeSettings.model_fields}

    @property
    def is_guess(self) -> bool:
        return not _SIZES & self._given.keys()

    def plant(self, parameters: AerationParameters) -> SludgeSettings:
        """With no `layout` or `volumes`, it is BSM1 with the loop's tanks. Raises InputError."""
        keys = self._given | {"influent": self.influent}
        if self.is_guess:
            keys = merged_keys(self._scaled_bsm1(parameters), keys)
        plant = validated(SludgeSettings, with_bsm1_defaults(keys))
        if (count := len(plant.volumes)) != len(parameters.volumes):
            key = "volumes" if "volumes" in self._given else "layout"
            tanks = f"the loop's parameters have {len(parameters.volumes)}"
            raise InputError(f"{key}: the plant has {count} tanks, and {tanks}")
        if self.fallback_oxygen >= plant.oxygen_saturation:
            raise InputError("fallback_oxygen: must be below oxygen_saturation")
        if not plant.aerated:
            raise InputError("oxygen: no tank of the plant is aerated")
        return with_noisy_sensors(plant, 0) if self.instruments == "bsm1" else plant

    def _scaled_bsm1(self, parameters: AerationParameters) -> dict[str, Any]:
        scale, count = sum(parameters.volumes) / sum(_BSM1.volumes), len(parameters.volumes)
        keys: dict[str, Any] = {key: scale * getattr(_BSM1, key) for key in _SIZED + _SIZED_TOO}
        keys["settler"] = {"area": scale * _BSM1.settler.area}
        keys |= {"layout": "bsm1", "volumes": parameters.volumes, "kla": [0] * count}
        keys["oxygen"] = [
            self.fallback_oxygen * (n in parameters.tanks) for n in range(1, count + 1)
        ]
        if parameters.max_air:
            most = dict(zip(parameters.tanks, parameters.max_air, strict=True))
            keys["max_air"] = [most.get(n, 0.0) for n in range(1, count + 1)]
        if parameters.return_sludge is not None:
            keys["return_sludge"] = parameters.return_sludge
            keys["max_return_sludge"] += parameters.return_sludge
        if parameters.recycle:
            kp = {"kp": scale * 10_000.0, "tank": parameters.upstream_tank}
            return keys | {"nitrate_loop": kp}
        if parameters.internal_recycle or parameters.tanks[0] == 1:
            keys["internal_recycle"] = parameters.internal_recycle
            keys["max_internal_recycle"] += parameters.internal_recycle
        return keys

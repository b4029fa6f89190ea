"""The keys of a plant file, and what each may hold on its own."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hilgw.controllers.waste.model import Analyser, Drift, WastePlant, Weights
from hilgw.settings import Number, Positive, Settings


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _name(text: str) -> str:
    if not text or text != text.strip() or not text.isprintable():
        raise ValueError(f"must be printable text with no space at either end, not {text!r}")
    return text


_Id = Annotated[str, AfterValidator(_name)]
_Hours = Annotated[int, Field(strict=True, ge=0, le=1_000_000), BeforeValidator(_whole)]
_Count = Annotated[int, Field(strict=True, ge=1, le=1_000_000), BeforeValidator(_whole)]
_Litres = Annotated[Number, Field(ge=0, le=1e9)]
_Size = Annotated[Number, Field(gt=0, le=1e9)]
_Fraction = Annotated[Number, Field(ge=0, le=1)]
_Spread = Annotated[Number, Field(ge=0, lt=1)]
_Weight = Annotated[Number, Field(gt=0, le=1e9)]
_ANALYSER, _WEIGHTS, _DRIFT = Analyser(), Weights(), Drift()


class _Inflow(Settings):
    max_l: _Litres
    period_h: _Count = 1
    first_h: _Hours = 0

    @model_validator(mode="after")
    def _arrives(self) -> Self:
        if self.first_h >= self.period_h:
            raise ValueError(f"first_h ({self.first_h}) must be below period_h ({self.period_h})")
        return self


class _Drift(Settings):
    amplitude: _Spread
    period_h: Positive
    phase_h: Number = _DRIFT.phase


class ContainerEntry(Settings):
    id: _Id
    description: str = ""
    capacity_l: _Size
    activation_l: _Litres
    initial_l: _Litres
    inflow: _Inflow
    drift: _Drift = _Drift(amplitude=_DRIFT.amplitude, period_h=_DRIFT.period)


class AdditiveEntry(Settings):
    id: _Id
    description: str = ""


class ReactorEntry(Settings):
    id: _Id
    description: str = ""
    min_l: _Litres
    max_l: _Size
    batch_h: _Count
    first_h: _Hours


class ReactionEntry(Settings):
    id: _Id
    description: str = ""
    reactor: str
    ratios: dict[str, _Fraction]
    min_amounts_l: dict[str, _Litres] = Field(default_factory=dict)


class _Titration(Settings):
    per_round: _Count = _ANALYSER.per_round
    max_rounds: _Count = _ANALYSER.max_rounds
    update: _Fraction = _ANALYSER.update
    noise: _Spread = _ANALYSER.noise
    noise_key: str = _ANALYSER.noise_key


class _Heuristic(Settings):
    additive_weight: Annotated[Number, Field(le=0, ge=-1e9)] = _WEIGHTS.additive
    normal_weight: _Weight = _WEIGHTS.normal
    urgent_base: _Weight = _WEIGHTS.urgent_base
    urgent_floor: _Weight = _WEIGHTS.urgent_floor


class _Plc(Settings):
    high_level_fraction: Annotated[Positive, Field(le=1)] = WastePlant.high_level_fraction
    reply_timeout_s: Positive = WastePlant.reply_timeout


class PlantEntry(Settings):
    """The items of the lists are validated one by one, so that one fault hides no other."""

    format: Literal["waste-plant/1"] = Field(alias="schema")
    name: str = ""
    note: str = ""
    step_hours: Literal[1] = 1
    containers: list[Any] = Field(min_length=1)
    additives: list[Any] = Field(default_factory=list)
    reactors: list[Any] = Field(min_length=1)
    reactions: list[Any] = Field(min_length=1)
    titration: _Titration = _Titration()
    heuristic: _Heuristic = _Heuristic()
    plc: _Plc = _Plc()

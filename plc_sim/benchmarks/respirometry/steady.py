"""The steady state, found once, and plants that start from it."""

from dataclasses import dataclass

from plc_sim.plants.activated_sludge import Influent, SludgeSettings
from plc_sim.plants.activated_sludge.metered import MeteredSludge
from plc_sim.plants.activated_sludge.plant import ActivatedSludge
from plc_sim.plants.activated_sludge.settings import MeteredSettings
from plc_sim.plants.activated_sludge.steady import SteadyState
from plc_sim.plants.base import Signal


@dataclass(frozen=True, slots=True, eq=False)
class Steady:
    """A plant at rest under its own loops. It pickles, and names no file, for a remote worker."""

    settings: MeteredSettings
    signals: dict[str, Signal]
    readings: dict[str, float]
    state: SteadyState

    def start(self, influent: Influent) -> ActivatedSludge:
        """Raises InputError."""
        plant = MeteredSludge(self.settings, steady=self.state)
        plant.set_influent(influent)
        return plant


def find_steady(settings: SludgeSettings) -> Steady:
    calm = settings.model_copy(update={"influent": "constant", "influent_scale": None})
    constant = MeteredSettings.model_construct(**dict(calm))
    plant = MeteredSludge(constant)
    readings = {name: plant.read(name) for name in plant.signals}
    return Steady(constant, plant.signals, readings, plant.steady)


def warm_up() -> None:
    """Load the compiled model, which takes a new process longer than ten runs."""
    ActivatedSludge(SludgeSettings(influent="constant"))

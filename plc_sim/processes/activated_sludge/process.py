"""The plant and the local logic behind a `respiration` loop."""

from pathlib import Path
from typing import TYPE_CHECKING

from hilgw.settings import NonNegative
from plc_sim.catalogue.declaration import Input
from plc_sim.plants.activated_sludge import load_influent
from plc_sim.plants.activated_sludge.settings import MeteredSettings
from plc_sim.processes import Assembly, Interlock, Logic, Process, StepTest, regulates
from plc_sim.processes.activated_sludge.bsm1.command import bsm1
from plc_sim.processes.activated_sludge.respirometry.command import respirometry
from plc_sim.processes.activated_sludge.simulate import simulate

if TYPE_CHECKING:
    from plc_sim.plants.activated_sludge.metered import MeteredSludge
    from plc_sim.processes import Loop


class RespirationSettings(MeteredSettings):
    min_mlss: NonNegative = 500.0
    """Below this many mg/l in the measured tank, the PLC stops wasting and takes control back."""


def _plant(settings: MeteredSettings, folder: Path) -> "MeteredSludge":
    from plc_sim.plants.activated_sludge.metered import MeteredSludge  # loads numba

    return MeteredSludge(settings, folder)


def assemble(loop: "Loop", settings: RespirationSettings, folder: Path) -> Assembly:
    notes = load_influent(settings, folder).notes  # refuses a bad file before numba is loaded
    plant = _plant(settings, folder)
    tank = settings.tank or plant.tanks
    signals = {role: f"{role}_{tank}" for role in ("do", "kla", "flow", "inlet_do")}
    rate = f"respiration_{tank}"
    signals["rate"] = rate if settings.respirometer.perfect else "respirometer"
    signals["wastage"] = "wastage"
    if not plant.settled:
        notes += ("the plant found no steady state, and starts while it still drifts",)
    mlss = f"mlss_{tank}"
    stops = {"wastage": (0.0, 0.0)}
    purpose = "The pump trips. The PLC takes control back, and stops wasting."
    interlocks = [Interlock("pump fault", purpose, {"pump_fault": 1}, stops)]
    if settings.min_mlss:
        purpose = "The biomass is being washed out. The PLC takes control back, and stops wasting."
        thin = {mlss: settings.min_mlss / 2}
        interlocks.append(Interlock("thin sludge", purpose, thin, stops, delay=300))
    inputs: dict[str, Input] = {"Mlss": mlss, "MinMlss": settings.min_mlss}
    inputs |= {"PumpFault": "pump_fault", "Flow": "local_wastage"}
    meter, measured = settings.respirometer, "rate" in loop.checks
    lag = meter.interval / 2 + meter.delay + meter.lag if measured else 0.0
    # Wastage acts over days and cannot remove the daily swing, so it is judged on a steady load.
    step_test: StepTest | str = StepTest(
        rate, 30 * 86400, -0.03 * plant.read(rate), {"influent": "constant"}, sensor_lag=lag
    )
    if getattr(loop.parameters, "law", "") == "on-off":
        step_test = "the on-off law does not settle on a set point; judge it with a scenario"
    influent = folder / settings.influent
    return Assembly(
        plant=plant,
        signals=signals,
        step_test=step_test,
        logic=Logic(
            file=Path(__file__).with_name("logic.st"),
            block="SludgeWastage",
            inputs=inputs,
            fallbacks={"wastage": "Fallback"},
            interlocks=tuple(interlocks),
        ),
        switches={"pump_fault": "The waste sludge pump has tripped"},
        files=(influent,) if influent.is_file() else (),
        notes=notes,
    )


PROCESS = Process(
    assemble=assemble,
    settings=RespirationSettings,
    controllers=["respiration"],
    suits=regulates("wastage", by=["rate", "do", "kla", "flow", "inlet_do"]),
    plant=_plant,
    plant_settings=MeteredSettings,
    benchmarks={"respirometry": respirometry, "bsm1": bsm1},
    simulations={"activated-sludge": simulate},
)

"""Works whose truth is known, and the noisy, gappy record that their SCADA would keep.

They run on the plant's own engine and oxygen loops, in steps of a minute. Their kinetics, their
water and its daily pattern all differ from what a fit assumes, and their load drifts.
"""

from dataclasses import dataclass, replace

import numpy as np

from plc_sim.calibration.question import Choice, Question
from plc_sim.plants.activated_sludge import Influent, SludgeSettings, load_influent
from plc_sim.plants.activated_sludge.plant import ActivatedSludge
from plc_sim.plants.activated_sludge.replay import ROWS_PER_DAY, Playback
from plc_sim.plants.activated_sludge.states import FLOW, STATES
from plc_sim.processes.aeration.on_record import law_beside_record

TANKS = (3, 4, 5)
#: For each signal of the record: its column, and its noise in its own unit and as a share.
COLUMNS = {
    "influent_flow": ("FT101", 0, 0.03),
    "temperature": ("TT305", 0.05, 0),
    **{f"air_{n}": (f"FT30{n}", 0, 0.03) for n in TANKS},
    **{f"do_{n}": (f"AT30{n}", 0.1, 0) for n in TANKS},
    "ammonium_5": ("AT315", 0.15, 0.03),
    "nitrate_5": ("AT325", 0.3, 0.03),
    "mlss_5": ("AT335", 0, 0.03),
}
_COD, _NITROGEN = ("S_I", "S_S", "X_I", "X_S", "X_BH"), ("S_NH", "S_ND", "X_ND")
#: Before its record, a works has run for so many days.
_PAST = 42

#: The real works whose record is public. Its air is for one lane of three. The settler is a guess.
TILBURG = """\
volumes = [10920, 10100, 11179, 11179, 11179]
oxygen = [0, 0, 0.5, 0.5, 1.0]
oxygen_saturation = 10
flow = 60000
wastage = 732
return_sludge = 38400
internal_recycle = 235200
max_internal_recycle = 300000
nitrifiers = true
tss_per_cod = 0.75
settler = { area = 12000, depth = 3 }

[history]
time = "DATETIME"
influent_flow = { column = "Q_inf", unit = "m3/h" }
temperature = "Temp"
air_1 = { column = "Q_air_1", scale = 3 }
air_2 = { column = "Q_air_2", scale = 3 }
air_3 = { column = "Q_air_3", scale = 3 }
air_4 = { column = "Q_air_4", scale = 3 }
air_5 = { column = "Q_air_5", scale = 3 }
do_3 = "DO_1"
do_4 = "DO_2"
do_5 = "DO_3"
ammonium_5 = "NH4"
nitrate_5 = "NO3"
"""


@dataclass(frozen=True)
class Works:
    plant: SludgeSettings
    #: Over the days of the record.
    influent: Influent
    #: By signal, with a row every 15 minutes and NaN in the gaps.
    record: dict

    def plant_file(self, without=()):
        """What its engineer knows: the drawing, the pumps and the set points."""
        lines = ['layout = "bsm1"', f"wastage = {self.plant.wastage}"]
        lines += [f"oxygen = {list(self.plant.oxygen)}", f"kla = {list(self.plant.kla)}"]
        lines += ["", "[history]  # from the SCADA", 'time = "Timestamp"']
        for name, (column, *_) in COLUMNS.items():
            if name == "influent_flow":
                lines.append(f'{name} = {{ column = "{column}", unit = "m3/h" }}')
            elif not name.startswith(tuple(without)):
                lines.append(f'{name} = "{column}"')
        return "\n".join(lines) + "\n"

    def csv(self):
        first, quarter = np.datetime64("2026-10-05T00:00"), np.timedelta64(15, "m")
        table = np.column_stack([self.record[name] for name in COLUMNS])
        table[:, 0] /= 24
        lines = [",".join(["Timestamp", *(column for column, *_ in COLUMNS.values())])]
        for n, row in enumerate(table):
            if np.isfinite(row).any():
                cells = ("Bad" if np.isnan(value) else f"{value:.5g}" for value in row)
                lines.append(",".join([str(first + n * quarter), *cells]))
        return "\n".join(lines) + "\n"

    def write(self, folder, without=()):
        (folder / "plant.toml").write_text(self.plant_file(without))
        (folder / "record.csv").write_text(self.csv())
        return folder / "plant.toml", folder / "record.csv"

    def true_outcomes(self):
        """Both controls on the true plant, with its true influent."""
        rows = len(self.influent.days) - 1
        script = {
            f"do_setpoint_{n}": np.full(rows, setpoint)
            for n, setpoint in enumerate(self.plant.oxygen, 1)
            if setpoint
        }
        playback = Playback(self.plant, self.influent, script)
        answer = law_beside_record(Question(playback, _PAST // 7, Choice()), int)
        return answer.recorded, answer.with_law


def simulated_works(seed, days=28, dry_weather="week", **keys):
    """`dry_weather` is an influent whose first week gives the daily pattern."""
    random = np.random.default_rng(seed)
    uniform = random.uniform
    usual = {"mu_A": 0.5, "K_NH": 1.0, "K_OA": 0.4, "K_OH": 0.2, "b_H": 0.3}
    setpoint = round(uniform(1.8, 2.5), 1)
    plant = SludgeSettings.model_validate(
        {
            "layout": "bsm1",
            "influent": str(dry_weather),
            "oxygen": [0, 0, setpoint, setpoint, setpoint],
            "wastage": round(uniform(260, 340)),
            "efficiency": [0, 0, *uniform(0.16, 0.26, 3).tolist()],
            "kinetics": {name: value * uniform(0.85, 1.2) for name, value in usual.items()},
            "oxygen_loop": {"max_kla": 600},
        }
        | keys
    )
    influent = _influent(plant, days, random)
    running, rows = ActivatedSludge(plant, influent=influent), days * ROWS_PER_DAY
    running.advance(_PAST * 86400)
    true = np.empty((rows, len(COLUMNS)))
    for row in true:
        row[:] = [running.read(name) for name in COLUMNS]
        running.advance(900)
    recent = slice(_PAST * ROWS_PER_DAY, None)
    influent = Influent(
        influent.days[recent] - _PAST, influent.table[recent], (), influent.temperature[recent]
    )
    return Works(plant, influent, dict(zip(COLUMNS, _as_recorded(true, random).T, strict=True)))


def _influent(plant, days, random):
    """With a load that drifts, two spells of rain, and water that cools by 3 °C."""
    uniform, rows = random.uniform, (_PAST + days) * ROWS_PER_DAY + 1
    week, day = load_influent(plant), np.arange(rows) / ROWS_PER_DAY
    table = week.table[np.arange(rows) % (7 * ROWS_PER_DAY)]
    table[:, FLOW] *= uniform(0.8, 1.0)
    knots = np.arange(0, _PAST + days + 4, 3)
    shared = random.normal(0, 0.03, len(knots))
    for states in (_COD, _NITROGEN):
        drift = np.interp(day, knots, shared + random.normal(0, 0.02, len(knots)))
        columns = [STATES.index(name) for name in states]
        water = uniform(0.85, 1.15) * uniform(0.85, 1.15, len(states))
        table[:, columns] *= np.exp(drift)[:, None] * water
    dry = table[:, FLOW].copy()
    for start in _PAST + uniform(1, days - 1, 2):
        hours = np.array([0, 2, 2, 4]) + np.array([0, 0, 1, 1]) * uniform(4, 20)
        rain = np.interp(day, start + hours / 24, [0, 1, 1, 0])
        table[:, FLOW] += rain * uniform(0.4, 1.0) * dry.mean()
    table[:, : STATES.index("S_ALK")] *= (dry / table[:, FLOW])[:, None]
    celsius = np.interp(day, [_PAST, _PAST + days], uniform(15, 18) - np.array([0, 3]))
    return replace(week, days=day, table=table, temperature=celsius)


def _as_recorded(true, random):
    """With noise, spikes, lost readings, outages of single probes, and two of the whole SCADA."""
    _, noise, share = zip(*COLUMNS.values(), strict=True)
    rows, columns = true.shape
    read = true + np.hypot(noise, true * share) * random.standard_normal(true.shape)
    read[random.random(true.shape) < 0.001] *= 2
    read[random.random(true.shape) < 0.02] = np.nan
    for column in (*range(columns), slice(None), slice(None)):
        start = random.integers(1, rows - 50)
        read[start : start + random.integers(8, 48), column] = np.nan
    return np.maximum(read, 0.0)

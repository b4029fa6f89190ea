"""A report's figures as people read them, on the terminal and on the page."""

from collections import Counter
from collections.abc import Iterator

from hilgw.commissioning.performance.comparison import GATEWAY, LOCAL, Comparison
from hilgw.commissioning.performance.loops import LoopFigures
from hilgw.commissioning.performance.report import Report
from hilgw.commissioning.performance.saving import CONFIDENCE, Estimate
from hilgw.commissioning.performance.trial import BAD_POWER, MIXED, SETTLING, UNRECORDED, Trial

EMULATED = (
    "EMULATED: this is the record of the emulator, not of a plant. Its times are those of the "
    "clock, however fast the emulated plant ran."
)
_LEFT_OUT = {
    MIXED: "with mixed control",
    SETTLING: "while the plant settled",
    UNRECORDED: "with too little record",
    BAD_POWER: "with a power that was stuck or negative",
}
_UNITS = (("d", 86400), ("h", 3600), ("min", 60), ("s", 1))


def figure(value: float, digits: int = 3) -> str:
    """Never with an exponent, unless it is tiny."""
    rounded = float(f"{value:.{digits}g}") + 0.0
    return f"{value:.0f}" if abs(rounded) >= 10**digits else f"{rounded:.12g}"


def duration(seconds: float) -> str:
    """In its two largest units, which a line is never broken between."""
    if seconds < 59.5:
        return f"{figure(seconds, 2)}\N{NO-BREAK SPACE}s"
    place = next(n for n, (_, size) in enumerate(_UNITS) if round(seconds) >= size)
    (large, size), (small, part) = _UNITS[place : place + 2]
    whole, rest = divmod(round(seconds / part), size // part)
    text = f"{whole} {large} {rest} {small}" if rest else f"{whole} {large}"
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def percent(part: float, whole: float) -> str:
    """Only all is 100, and only nothing is 0."""
    if not part or part >= whole * (1 - 1e-12):
        return "100" if part else "0"
    share = 100 * part / whole
    return "<0.1" if share < 0.05 else ">99.9" if share >= 99.95 else f"{share:.1f}"


def labelled(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def loop_name(loop: LoopFigures) -> str:
    return loop.name if loop.in_site else f"{loop.name} (removed)"


def headline(report: Report) -> str:
    period = report.period
    zone = f"the time zone {period.zone}" if period.zone else "the machine's time zone"
    return (
        f"From {period.text(period.start)} to {period.text(period.end)}, which is "
        f"{duration((period.end - period.start) / 1000)}. Times and days are in {zone}."
    )


def trial_findings(trial: Trial) -> list[str]:
    """The result, and then whatever weakens it."""
    return [_result(trial.comparison), *(f"Caution: {text}" for text in trial.cautions)]


def _result(found: Comparison) -> str:
    if found.energy is None:
        return f"The trial gives no figure. {found.reason}"
    sign = -1 if found.verdict == "increase" else 1

    def told(estimate: Estimate, unit: str, decimals: int) -> tuple[str, str]:
        ends = sorted((sign * estimate.low, sign * estimate.high))
        value, low, high = (f"{x:z.{decimals}f}" for x in (sign * estimate.value, *ends))
        return f"{value} {unit}", f"{low} to {high} {unit}"

    is_small = max(abs(found.energy.low), abs(found.energy.high)) < 20
    parts = [told(found.energy, "kWh a day", 2 * is_small)]
    if found.percent:
        parts.insert(0, told(found.percent, "%", 1))
    value, interval = (", or ".join(texts) for texts in zip(*parts, strict=True))
    opening = {
        "saving": f"The gateway saved {value}.",
        "increase": f"The gateway used more energy than local control, by {value}.",
        "none": f"The trial shows no clear difference. The saving is estimated at {value}.",
    }
    return f"{opening[found.verdict]} The {100 * CONFIDENCE:g} % confidence interval is {interval}."


def trial_remarks(trial: Trial) -> Iterator[str]:
    """Which days and loops were used."""
    counts = Counter(day.kind for day in trial.days)
    used = counts[GATEWAY] + counts[LOCAL]
    left_out = [f"{counts[kind]} {why}" for kind, why in _LEFT_OUT.items() if counts[kind]]
    yield f"Days compared: {used}. Days left out: {', '.join(left_out) or 'none'}."
    if trial.loops:
        yield f"The loops that count: {', '.join(trial.loops)}."
    if counts[MIXED] > used / 2:
        yield (
            "Many days are mixed. If control did not change hands at "
            f"{trial.plan.day_start:%H:%M}, give the time with --day-start. If other loops are to "
            "count, name them with --loop."
        )


def summary_rows(report: Report) -> Iterator[list[str]]:
    """For the terminal, with a header."""
    yield ["loop", "in control", "losses", "RMS error", "at limits", "main cause without control"]
    for loop in report.loops:
        limited = [(each.at_low + each.at_high) / each.seconds for each in loop.outputs]
        causes = loop.control.causes
        yield [
            loop_name(loop),
            f"{percent(loop.seconds_in_control, loop.seconds)} %",
            str(loop.losses),
            ", ".join(f"{figure(e.rms)} {e.unit}".rstrip() for e in loop.errors) or "-",
            f"{percent(max(limited), 1)} %" if limited else "-",
            f"{duration(causes[0].seconds)}: {causes[0].cause}" if causes else "-",
        ]

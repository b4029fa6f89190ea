"""Times and PID settings as they are printed, which is also how the site file takes them."""

from hilgw.commissioning.tuning.rules import PidSettings
from hilgw.settings import parse_duration

#: Each unit of time, and the least that is written in it.
_UNITS = {"d": 2 * 86400, "h": 2 * 3600, "min": 300}


def time_unit(seconds: float) -> tuple[str, float]:
    """The unit that suits this much time, and its length in seconds."""
    unit = next((unit for unit, least in _UNITS.items() if seconds >= least), "s")
    return unit, parse_duration(f"1{unit}")


def duration(seconds: float, figures: int = 3) -> str:
    """To so many significant figures, as the site file takes it."""
    unit, size = time_unit(seconds)
    return f"{float(f'{seconds / size:.{figures}g}'):.12g}{unit}"


def as_written(settings: PidSettings) -> PidSettings:
    ti, td = (parse_duration(duration(time)) for time in (settings.ti, settings.td))
    return PidSettings(float(f"{settings.kp:.3g}"), ti, td)


def site_lines(settings: PidSettings) -> str:
    """For `[loop.NAME.parameters]`."""
    return f'kp = {settings.kp!r}\nti = "{duration(settings.ti)}"\ntd = "{duration(settings.td)}"'

"""Times and speeds as people read them."""


def time_unit(seconds: float) -> tuple[str, int]:
    """The unit in which to state so long a time, and its size in seconds."""
    units = (("d", 86400), ("h", 3600), ("min", 60))
    return next(((name, size) for name, size in units if seconds >= 2 * size), ("s", 1))


def duration(seconds: float) -> str:
    name, size = time_unit(seconds)
    return f"{round(seconds / size, 2):g} {name}"


def speed(factor: float) -> str:
    if factor == 1:
        return "real time"
    return f"up to {factor:,.0f}×" if factor >= 100 else f"up to {factor:.3g}×"

"""Numbers as Structured Text."""

_LARGEST = 3.4e38


def real(value: float) -> str:
    """A REAL literal. An open limit becomes the largest."""
    mantissa, _, exponent = f"{min(max(value, -_LARGEST), _LARGEST) + 0.0:.9G}".partition("E")
    return mantissa + ("" if "." in mantissa else ".0") + (f"E{int(exponent)}" if exponent else "")

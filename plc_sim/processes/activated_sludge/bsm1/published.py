"""BSM1's results: Alex et al. (2008), report TEIE-7229, appendices 4 and 5, as others quote it.

The report's closed loop has noisy, lagging sensors. A figure with no source at hand is None.
"""

_CASES = tuple((c, w) for c in ("open_loop", "closed_loop") for w in ("dry", "rain", "storm"))
_FIGURES: dict[str, tuple[float | None, ...]] = {
    "EQI": (6690.1066, 8951.3288, 8197.7197, 6123.0182, 8184.7263, 7220.7241),
    "AE": (3341.3867, None, None, 3698.3438, 3671.3519, 3720.9173),
    "PE": (388.17, None, None, 241.0305, 285.264, 265.1984),
    "S_NH": (4.7589, 5.0085, 5.681, 2.5392, 3.226, 3.0622),
    "TN": (15.5686, 14.3394, 15.326, 16.9245, 14.7465, 15.8676),
    "TSS": (12.9917, 16.1579, 15.1739, 13.0038, 16.1768, 15.2737),
    "COD": (48.2958, 45.5175, 47.6511, 48.2201, None, None),
    "BOD5": (2.7746, None, None, 2.7568, None, None),
    "S_NH_percentile_95": (8.8818, 9.4978, 10.1872, 7.3902, 8.0395, 7.8033),
    "TN_percentile_95": (18.5332, 17.8121, 18.9449, 20.2693, 19.1429, 20.1257),
    "TSS_percentile_95": (15.7415, 21.6824, 20.7485, None, None, None),
    "S_NH_days_over": (4.375, 4.4375, 4.625, 1.1979, 1.8958, 1.8854),
    "TN_days_over": (0.57292, 0.32292, 0.64583, 1.2813, 0.77083, 1.0938),
}


def published(control: str, weather: str) -> dict[str, float]:
    at = _CASES.index((control, weather))
    return {name: figure for name, row in _FIGURES.items() if (figure := row[at]) is not None}

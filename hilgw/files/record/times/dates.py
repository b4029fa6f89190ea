"""Settles from a whole column whether its dates have the day, the month or the year first."""

from dataclasses import dataclass

import numpy as np

from hilgw.files.record.cells import Array
from hilgw.files.record.stamps import DateOrder, Stamps

#: The wrong order turns days into months, and so makes a record at least this much longer.
_STRETCH = 5


@dataclass(frozen=True, slots=True)
class Dates:
    #: Since 1970. NaN where there is no date, or no such day.
    days: Array
    #: None if no date depends on it.
    order: DateOrder | None
    #: What would differ in another order that fits as well: only the "date" on which the record
    #: lies, or its "length" too. With "refuse", neither order is the likelier.
    doubt: str = ""


def settle(stamps: Stamps, order: DateOrder | None, *, several_a_day: bool) -> Dates:
    open_to_doubt = stamps.dated & ~stamps.settled
    if order or not open_to_doubt.any():
        return Dates(stamps.days(order or "ymd"), order)
    orders: list[DateOrder] = ["dmy", "mdy", "ymd"] if stamps.short else ["dmy", "mdy"]
    readings = {each: stamps.days(each) for each in orders}
    wrong = {each: np.isnan(days[open_to_doubt]).sum() for each, days in readings.items()}
    readings = {each: days for each, days in readings.items() if wrong[each] == min(wrong.values())}
    if min(wrong.values()):
        return Dates(*next((days, each) for each, days in readings.items()))
    if stamps.dotted and "dmy" in readings:
        readings.pop("mdy", None)
    spans = {each: np.nanmax(days) - np.nanmin(days) for each, days in readings.items()}
    best = min(spans, key=spans.__getitem__)
    if best != "ymd" and (stamps.dotted or spans.get("ymd", 0) > spans[best]):
        readings.pop("ymd", None)  # so rare that only the data can speak for it
    days = readings.pop(best)
    others = [each for each in readings if not np.array_equal(readings[each], days, equal_nan=True)]
    if not others:
        return Dates(days, best)
    if all(spans[each] == 0 for each in others):
        return Dates(days, best, "date")
    count = len(np.unique(days[stamps.dated]))
    daily = spans[best] < count
    if all(spans[each] > _STRETCH * spans[best] for each in others) and (daily or several_a_day):
        return Dates(days, best, "" if daily and several_a_day else "length")
    return Dates(days, best, "refuse")

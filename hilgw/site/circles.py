"""Puts things that depend on each other in order, and finds those that do so in a circle."""

from collections.abc import Iterable, Mapping

#: A longer circle is shown by its ends.
_SHOWN = 12


def ordered(needs: Mapping[str, Iterable[str]]) -> tuple[list[str], list[list[str]]]:
    """Every name after those that it needs, and the circles that prevent that.

    Each circle starts and ends with the same name, and no two share one. A need that is no key is
    passed over. It takes linear time and no recursion, so that a chain may be of any length.
    """
    order: dict[str, None] = {}
    circles: list[list[str]] = []
    for root in needs:
        path = {} if root in order else {root: iter(needs[root])}
        names, places, reported = list(path), dict.fromkeys(path, 0), -1
        while names:
            need = next(path[names[-1]], None)
            if need is None:
                order[name := names.pop()] = None
                del path[name]
                reported = min(reported, len(names) - 1)
            elif need in path:
                if places[need] > reported:
                    circles.append([*names[places[need] :], need])
                    reported = len(names) - 1
            elif need in needs and need not in order:
                path[need], places[need] = iter(needs[need]), len(names)
                names.append(need)
    return list(order), circles


def spelt_out(circle: list[str]) -> str:
    if len(circle) > _SHOWN:
        circle = [*circle[: _SHOWN // 2], "...", *circle[-_SHOWN // 2 :]]
    return " -> ".join(circle)

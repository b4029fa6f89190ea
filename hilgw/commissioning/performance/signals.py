"""Finds the loops, tags and calculations that options name, in the site and in its history."""

import json
from collections.abc import Collection

from hilgw.problems import InputError, suggest
from hilgw.site.model import CALC, Site
from hilgw.store.history.trace import Source


def label(source: Source) -> str:
    return f"{source.plc}:{source.tag}"


def find_loop(option: str, name: str, site: Site, recorded: Collection[Source]) -> Source:
    """It may have been removed from the site, or never recorded. Raises InputError."""
    names = dict.fromkeys([*site.loops, *(source.loop for source in recorded if source.loop)])
    if name not in names:
        raise InputError(f"{option}: there is no loop {name!r}{suggest(name, names)}")
    return Source(name)


def find_signal(option: str, text: str, site: Site, recorded: Collection[Source]) -> Source:
    """`PLC:TAG`, `calc:NAME`, or a `TAG` that only one PLC has. Raises InputError.

    It may have been removed from the site, or never recorded.
    """
    known = [source for source in recorded if not source.loop]
    known += (Source("", name, tag) for name, plc in site.plcs.items() for tag in plc.tags.index)
    known += (Source("", CALC, name) for name in site.calcs)
    known = list(dict.fromkeys(known))
    found = [source for source in known if label(source) == text]
    found = found or [source for source in known if source.tag == text]
    if len(found) > 1:
        choices = " or ".join(repr(label(source)) for source in found)
        raise InputError(f"{option}: {text!r} could be {choices}; say which")
    if not found:
        names = map(label, known) if ":" in text else (source.tag for source in known)
        raise InputError(f"{option}: there is no tag or calculation {text!r}{suggest(text, names)}")
    return found[0]


def not_recorded(option: str, source: Source, site: Site) -> InputError:
    """It says what to write in the site file."""
    if source.loop:
        return InputError(f"{option}: the history has no record of loop {source.loop!r} yet")
    lacks = f"{option}: the history has no record of {label(source)}"
    is_calc = source.plc == CALC and CALC not in site.plcs
    chosen = site.recorded_calcs() if is_calc else site.history.tags.get(source.plc, ())
    if source.tag in chosen:
        return InputError(
            f"{lacks} yet. The site file asks for it, so it will be recorded once the gateway is "
            "started or reloaded"
        )
    key = source.plc if source.plc.isidentifier() and source.plc.isascii() else f'"{source.plc}"'
    line = f"{key} = {json.dumps([*chosen, source.tag], ensure_ascii=False)}"
    return InputError(
        f"{lacks}. To have it recorded from now on, write `{line}` under [history.tags] in "
        f"{site.source.path}, and reload or restart the gateway"
    )

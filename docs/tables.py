"""Rewrites the manual's reference tables from the code. A test fails when they are out of date.

A table stands between `<!-- KIND module:name -->` and `<!-- end -->`.
"""

import json
import pkgutil
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

from hilgw.settings import format_duration

_BLOCK = re.compile(r"(<!-- (\w+) ([\w.]+:\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def _table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ("---",) * len(header), *rows))


def _default(field: Any) -> str:
    if field.is_required():
        return "required"
    if (
        field.default in (None, "", ())
        or field.default_factory
        or hasattr(field.default, "model_dump")
    ):
        return ""
    if "duration" in repr([field.metadata, get_args(field.annotation)]):
        return f'`"{format_duration(field.default)}"`'
    return f"`{json.dumps(field.default, default=str)}`"


def keys(model: Any) -> str:
    rows = (
        (f"`{field.alias or name}`", _default(field), " ".join((field.description or "").split()))
        for name, field in model.model_fields.items()
    )
    return _table(("Key", "Default", "Meaning"), rows)


def roles(controller: Any) -> str:
    """Those of every `source` that the controller has, and those that a limit brings."""
    fields = controller.Parameters.model_fields
    source, rows = fields.get("source"), {}
    for choice in get_args(source.annotation) if source else [None]:
        declared = controller.roles(controller.Parameters.model_construct(source=choice))
        for role in declared.inputs:
            kind = "optional input" if role.optional else "input"
            rows[role] = f"{kind}, with `{choice}`" if choice else kind
        rows |= dict.fromkeys(declared.outputs, "output")
    for name, field in fields.items():
        if name.startswith(("min_", "max_")) and field.default is None:
            limited = controller.roles(controller.Parameters.model_construct(**{name: 1.0}))
            for role in limited.inputs:
                rows.setdefault(role, f"optional input, with `{name}`")
    return _table(
        ("Role", "Kind", "Unit", "Meaning"),
        ((f"`{r.name}`", kind, r.unit or "the tag's", r.description) for r, kind in rows.items()),
    )


def signals(slots: Any) -> str:
    rows = (
        (f"`{name}`", "gateway" if s.written else "PLC", s.kind.name.lower(), s.role.description)
        for name, s in slots.items()
    )
    return _table(("Role", "Written by", "Kind", "Meaning"), rows)


def actions(kinds: Any) -> str:
    rows = (
        (f"`{name}`", ", ".join(f"`{key}`" for key in kind.needs), kind.description)
        for name, kind in kinds.items()
    )
    return _table(("Action", "Needs", "Does"), rows)


def transitions(table: Any) -> str:
    def names(states: Any) -> str:
        return "any" if len(states) == len(type(states[0])) else ", ".join(f"`{s}`" for s in states)

    return _table(("From", "On", "To"), ((names(f), str(on), f"`{to}`") for f, on, to in table))


def refreshed(text: str) -> str:
    kinds = {kind.__name__: kind for kind in (keys, roles, signals, actions, transitions)}
    return _BLOCK.sub(lambda m: m[1] + kinds[m[2]](pkgutil.resolve_name(m[3])) + m[4], text)


if __name__ == "__main__":
    for page in Path(__file__).parent.rglob("*.md"):
        page.write_text(refreshed(page.read_text("utf-8")), "utf-8")

"""One version of a site's files: its hash, and enough of each part to tell what was edited."""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from hilgw.files.validation import Keys, dotted
from hilgw.settings import file_digest
from hilgw.site.model import Loop, Site, Source
from hilgw.tags.tag import Tag

#: The tables of a site file that hold a part for each name. Any other key is a part of its own.
_NAMED = ("plc", "loop", "calc", "notify", "plant", "emulate")
#: What the keys begin with that stand for a tag or a file, and whose values are only digests.
_TAG, _USED_TAG, _FILE = "tag ", "its tag ", "file "
#: A protocol or a controller from another package may have such a key.
_SECRET = re.compile(r"(password|passphrase|secret|token|api_?key)$", re.IGNORECASE)
_MOST_TOLD, _LONGEST_VALUE = 12, 80


def site_files(site: Site) -> list[Path]:
    """Those that the gateway takes its configuration from. None of them holds a secret."""
    paths = [site.source.path]
    for plc in site.plcs.values():
        paths += filter(None, [plc.tags.file, plc.tags.column_map])
    paths += (path for loop in site.loops.values() for path in loop.files.contents)
    return list(dict.fromkeys(paths))


def combined(digests: Iterable[str]) -> str:
    """Of the files' contents alone, so that it does not depend on where the site is kept."""
    return hashlib.sha256("".join(sorted(digests)).encode()).hexdigest()


def site_hash(site: Site) -> str:
    """Raises InputError if a file has gone since the site was loaded."""
    return combined(map(file_digest, site_files(site)))


class Edits(NamedTuple):
    """Each holds parts, such as `loop.NAME`."""

    added: list[str]
    changed: list[str]
    removed: list[str]
    #: For each of the `changed`: which of its keys, in words.
    details: dict[str, str]


@dataclass(frozen=True, slots=True)
class Edition:
    hash: str
    #: By part, its keys and their values as JSON.
    parts: Mapping[str, str]

    @classmethod
    def of(cls, site: Site) -> Self:
        """Raises InputError if a file has gone since the site was loaded."""
        parts: dict[str, dict[str, object]] = {}
        for key, value in site.source.data.items():
            named = {f"{key}.{n}": v for n, v in value.items()} if key in _NAMED else {key: value}
            parts |= {part: dict(_flattened(table)) for part, table in named.items()}
        for name, plc in site.plcs.items():
            parts[f"plc.{name}"] |= {_TAG + t.name: _digest(t, t.description) for t in plc.tags}
        for name, loop in site.loops.items():
            parts[f"loop.{name}"] |= _resting_on(site, loop)
        texts = {part: json.dumps(keys, default=str) for part, keys in parts.items()}
        return cls(site_hash(site), texts)

    def edits_since(self, former: "Edition") -> Edits:
        details = {}
        for part, text in self.parts.items():
            if former.parts.get(part, text) != text:
                before, after = json.loads(former.parts[part]), json.loads(text)
                if before != after:  # and not only in another order
                    details[part] = _told(before, after)
        added = [part for part in self.parts if part not in former.parts]
        removed = [part for part in former.parts if part not in self.parts]
        return Edits(added, list(details), removed, details)


def _flattened(value: object, keys: Keys = ()) -> Iterator[tuple[str, object]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flattened(inner, (*keys, key))
    elif keys and isinstance(value, str) and _SECRET.search(str(keys[-1])):
        yield dotted(keys), f"(hidden, {_short_hash(value)[:2]})"
    else:
        yield dotted(keys), value


def _resting_on(site: Site, loop: Loop) -> dict[str, object]:
    """An edit of one of these is an edit of the loop."""
    own = (Source(loop.plc, binding.tag.name) for binding in loop.signals.values())
    tags = (source for source in (*own, *loop.sources) if source.plc)
    found: dict[str, object] = {f"{_USED_TAG}{tag}": _digest(site.tag(tag)) for tag in tags}
    return found | {_FILE + path.name: digest for path, digest in loop.files.digests.items()}


def _digest(tag: Tag, *more: str) -> str:
    coding = tag.type.value, tag.order.value, tag.scale, tag.offset, tag.no_value
    meaning = tag.unit, tag.writable, tag.min, tag.max, *more
    return _short_hash(repr((str(tag.address), tag.address.part, *coding, *meaning)))


def _short_hash(text: str) -> str:
    return hashlib.blake2s(text.encode(errors="replace"), digest_size=6).hexdigest()


def _told(before: Mapping[str, Any], after: Mapping[str, Any]) -> str:
    def spelt(value: object) -> str:
        text = json.dumps(value, ensure_ascii=False)
        return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 1] + "…"

    def edit(key: str) -> str:
        if key.startswith(_USED_TAG) and not (key in before and key in after):
            return f"{key.removeprefix(_USED_TAG)} is {'now' if key in after else 'no longer'} used"
        if key not in after:
            return f"{key} removed"
        if key.startswith((_TAG, _USED_TAG, _FILE)):
            return f"{key} {'edited' if key in before else 'added'}"
        was = f"from {spelt(before[key])} " if key in before else ""
        return f"{key} set {was}to {spelt(after[key])}".lstrip()

    keys = [key for key in {**after, **before} if before.get(key) != after.get(key)]
    more = f"; and {len(keys) - _MOST_TOLD:,} more" if len(keys) > _MOST_TOLD else ""
    return "; ".join(map(edit, keys[:_MOST_TOLD])) + more

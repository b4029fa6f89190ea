"""Keeps the audit trail of which edition of the site runs, and what was edited."""

from collections.abc import Mapping, Sequence

from hilgw.problems import InputError
from hilgw.runtime.gateway import Gateway
from hilgw.site.edition import Edition, Edits
from hilgw.store.database import StoreError
from hilgw.store.edition import load_edition, saving_edition
from hilgw.store.events import Event

_KIND = "reload"
_MOST_LISTED = 20


def record_start(gateway: Gateway, edition: Edition, user: str | None) -> None:
    """Unless the gateway last ran on the very same files. Raises InputError."""
    try:
        former = Edition(*load_edition(gateway.database).result())
        edits = edition.edits_since(former) if former.hash else None
    except (StoreError, ValueError, TypeError) as error:
        raise InputError(f"the stored record of the site is damaged: {error}") from error
    if former.hash != edition.hash or (edits and edits.changed):  # Two files may have swapped.
        deed = f"the gateway started on {'an edited' if edits else 'a new'} site"
        events = trail(gateway, deed, user, (former.hash, edition.hash), edits, {})
        gateway.journal.commit(events, saving_edition(edition.hash, edition.parts))


def record_refusal(gateway: Gateway, error: InputError, user: str) -> None:
    first, *others = error.problems
    more = f" (and {len(others):,} more)" if others else ""
    message = f"a reload was refused, and changed nothing: {first}{more}"
    gateway.journal.record(_KIND, "gateway", message, user, urgent=True)


def trail(
    gateway: Gateway,
    deed: str,
    user: str | None,
    hashes: tuple[str, str],
    edits: Edits | None,
    effects: Mapping[str, Sequence[str]],
) -> list[Event]:
    """One entry with the old and the new hash, and one for each part that is edited or notices."""
    time, (old, new) = gateway.clock.utc(), hashes
    message, said = f"{deed}, with hash {new}", {}
    if edits:
        verbs = {"added": edits.added, "changed": edits.changed, "removed": edits.removed}
        summary = "; ".join(f"{verb} {_listed(parts)}" for verb, parts in verbs.items() if parts)
        message += f": {summary or 'no setting changed'}"
        said = {part: ["added to the site file"] for part in edits.added}
        said |= {part: [text] for part, text in edits.details.items()}
        said |= {part: ["removed from the site file"] for part in edits.removed}
    for part, sentences in effects.items():
        said[part] = [*said.get(part, ()), *sentences]
    return [
        Event(time, _KIND, "gateway", message, user, None, "hash", old or None, new),
        *(Event(time, _KIND, part, "; ".join(texts), user) for part, texts in said.items()),
    ]


def _listed(parts: list[str]) -> str:
    more = f" and {len(parts) - _MOST_LISTED:,} more" if len(parts) > _MOST_LISTED else ""
    return ", ".join(parts[:_MOST_LISTED]) + more

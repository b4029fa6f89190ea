"""The settings that a gateway takes only as it starts, and that no reload changes."""

from dataclasses import replace

from hilgw.site.model import Site

#: The keys of `[history]` that its file is opened with.
_ARCHIVE = {"enabled", "keep", "max_size"}


def start_settings(site: Site) -> dict[str, object]:
    """By part."""
    return {
        "api": site.api.model_dump(exclude={"tuning"}),
        "scada": site.scada and (site.scada, site.certificates),
        "mqtt": site.mqtt and (site.mqtt, site.name),
        "history": site.history.model_dump(include=_ARCHIVE),
    }


def with_start_settings(site: Site, running: Site) -> Site:
    """An edited site, with those settings as they are in the one that is running."""
    return replace(
        site,
        listen=running.listen,
        api=running.api.model_copy(update={"tuning": site.api.tuning}),
        scada=running.scada,
        mqtt=running.mqtt,
        history=site.history.model_copy(update={k: getattr(running.history, k) for k in _ARCHIVE}),
    )

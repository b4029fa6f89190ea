"""The one reader of recorded data: step tests, influents, profiles and a works' history."""

from hilgw.files.record.record import Column, Record, collect, open_file
from hilgw.files.record.samples import Samples
from hilgw.files.record.source import Source, Timing

__all__ = ["Column", "Record", "Samples", "Source", "Timing", "collect", "open_file"]

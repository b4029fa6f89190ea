"""How far a value can be trusted, and why."""

from enum import IntEnum, StrEnum


class Quality(StrEnum):
    GOOD = "good"
    UNCERTAIN = "uncertain"
    BAD = "bad"


class Status(IntEnum):
    """The cause behind a quality. It fits a byte, so that a PLC's statuses are one numpy column."""

    GOOD = 0
    UNCERTAIN = 1
    NOT_READ = 2
    NO_LINK = 3
    STALE = 4
    NOT_FINITE = 5
    NO_VALUE = 6
    NO_SUCH_ADDRESS = 7
    WRONG_TYPE = 8
    DEVICE_FAULT = 9
    PLC_STOPPED = 10
    NEVER_WRITTEN = 11
    NEVER_SET = 12
    #: The device could not answer for this tag just now. Its last value stands until it is stale.
    BUSY = 13

    @property
    def quality(self) -> Quality:
        if self is Status.GOOD:
            return Quality.GOOD
        return Quality.UNCERTAIN if self is Status.UNCERTAIN else Quality.BAD

    @property
    def reason(self) -> str:
        return _REASONS[self]


_REASONS = {
    Status.GOOD: "",
    Status.UNCERTAIN: "the device marks the value as uncertain",
    Status.NOT_READ: "not read yet",
    Status.NO_LINK: "no link to the PLC",
    Status.STALE: "the last reading is too old",
    Status.NOT_FINITE: "the device sent NaN or infinity",
    Status.NO_VALUE: "the device sent its no-value code",
    Status.NO_SUCH_ADDRESS: "the device has no such address",
    Status.WRONG_TYPE: "the device holds another type than the tag list says",
    Status.DEVICE_FAULT: "the device reports a fault",
    Status.PLC_STOPPED: "the PLC's heartbeat stands still",
    Status.NEVER_WRITTEN: "the PLC has not written it",
    Status.NEVER_SET: "the gateway has no value to serve yet",
    Status.BUSY: "the device is too busy to answer",
}

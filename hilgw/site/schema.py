"""The tables of a site file, as they are written."""

from enum import StrEnum
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, StrictInt

from hilgw.amounts import NonNegativeQuantity, PositiveQuantity, Quantity
from hilgw.links.factory import parse_url
from hilgw.problems import suggest
from hilgw.settings import LOWER, Duration, PositiveDuration, Settings
from hilgw.site.alarms import AlarmsTable
from hilgw.site.api import ApiTable as ApiTable
from hilgw.site.api import parse_listen as parse_listen
from hilgw.site.history import HistoryTable
from hilgw.site.mqtt import MqttTable
from hilgw.site.notify import NotifyTable
from hilgw.tags.tag import Order


class Mode(StrEnum):
    """What the operator asks of a loop."""

    OFF = "off"
    SHADOW = "shadow"
    MANUAL = "manual"
    AUTO = "auto"

    @property
    def engaged(self) -> bool:
        """Whether the loop seeks control."""
        return self in (Mode.MANUAL, Mode.AUTO)


PARAMETERS = "parameters"
NO_MANUAL = "this controller has no outputs to set by hand; use the PLC's local control"


def _url(text: str) -> str:
    parse_url(text)
    return text


def _opcua_url(text: str) -> str:
    if parse_url(text).protocol != "opc.tcp":
        raise ValueError(f"{text!r} is not opc.tcp://HOST:PORT")
    return text


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        hint = suggest(name, sorted(available_timezones())) or '; write one like "Europe/Berlin"'
        raise ValueError(f"there is no time zone {name!r}{hint}") from None
    return name


def _range(value: object) -> object:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("must be two numbers, [low, high]")
    return value


def _flattened(limits: object) -> object:
    """`limits.parameters.kp` is kept under the key `parameters.kp`."""
    if not (isinstance(limits, dict) and isinstance(limits.get(PARAMETERS), dict)):
        return limits
    others = {key: ends for key, ends in limits.items() if key != PARAMETERS}
    return others | {f"{PARAMETERS}.{name}": ends for name, ends in limits[PARAMETERS].items()}


_Range = Annotated[tuple[Quantity, Quantity], BeforeValidator(_range)]
Url = Annotated[str, AfterValidator(_url)]

_UPPER = BeforeValidator(lambda value: value.upper() if isinstance(value, str) else value)
_Tables = dict[str, dict[str, Any]]


class ScadaTable(Settings):
    listen: Annotated[str, AfterValidator(_opcua_url)]
    """Where the loops are served, as `opc.tcp://HOST:PORT`."""
    anonymous_read: StrictBool = False
    """Lets a client with a trusted certificate read without logging in."""


class SiteTable(Settings):
    name: str = ""
    """The default is the name of the file's folder."""
    timezone: Annotated[str, AfterValidator(_zone)] | None = None
    """The time zone of schedules and daily windows, such as `Europe/Berlin`. The default is the
    machine's."""
    certificates: str = "certificates"
    """The folder of OPC UA certificates, relative to the site file."""
    api: ApiTable = ApiTable()
    scada: ScadaTable | None = None
    history: HistoryTable = HistoryTable()
    alarms: AlarmsTable = AlarmsTable()
    mqtt: MqttTable | None = None
    notify: dict[str, NotifyTable] = Field(default_factory=dict)
    plc: _Tables
    loop: _Tables = Field(default_factory=dict)
    calc: _Tables = Field(default_factory=dict)
    plant: _Tables = Field(default_factory=dict)
    emulate: _Tables = Field(default_factory=dict)


class PlcTable(Settings):
    """The keys that every protocol has. A driver's `settings_type` has the others."""

    url: Url | None = None
    """`modbus://HOST:PORT`, `modbus+rtu://HOST:PORT`, `modbus+rtu:///PORT?baud=N`,
    `opc.tcp://HOST:PORT`, or a URL of a protocol from another package."""
    listen: Url | None = None
    """In place of `url`: the gateway serves the tags here, and the PLC is the client."""
    tags: str
    """The tag list, relative to the site file."""
    scan: PositiveDuration = 1.0
    """How often every tag is read."""
    timeout: PositiveDuration = 1.0
    """How long one request may take."""
    pause: Duration = 0.0
    """The least time between a reply and the next request, for a device that needs a rest."""
    connect_wait: Duration = 0.0
    """The least time between connecting and the first request."""
    order: Annotated[Order, _UPPER] = Order.ABCD
    """Byte order of the tags that give none."""
    stale: PositiveDuration | None = None
    """The age at which a value is bad. The default is three scans plus one timeout, or two
    timeouts if that is longer."""
    watchdog: PositiveDuration = 5.0
    """The PLC's own watchdog time. It must exceed three scans plus the timeout."""
    heartbeat: str | None = None
    """A tag that changes while the PLC's program runs. While it stands still, every tag is bad."""
    group_writes: StrictBool = True
    """Lets loops write neighbouring tags in one request. On Modbus that is function 15 or 16."""


class ChecksTable(Settings):
    min: Quantity | None = None
    """A lower value is bad. Default: the tag's `min`, less 3 % of its span."""
    max: Quantity | None = None
    """A higher value is bad. Default: the tag's `max`, plus 3 % of its span."""
    rate: PositiveQuantity | None = None
    """The value is bad while it has ranged over more than this within the last `per`."""
    per: PositiveDuration = 60.0
    """The plant time that `rate` looks back over."""
    frozen: PositiveDuration | None = None
    """A value that stays within `frozen_band` for this plant time is bad until it moves."""
    frozen_band: NonNegativeQuantity = 0.0
    """The most that a frozen value may wander, from its lowest to its highest."""


class LoopTable(Settings):
    controller: Annotated[str, LOWER]
    """The name of an installed controller."""
    plc: str | None = None
    """The PLC that holds its outputs and its handover. A master that only sets the set points of
    other loops has none."""
    period: PositiveDuration
    """Plant time between the controller's steps."""
    mode: Annotated[Mode, LOWER] = Mode.SHADOW
    """The mode, until an operator sets another."""
    setpoint: Quantity | None = None
    """The set point. A bare number is in the unit of the controller's measurement."""
    setpoint_from: str | None = None
    """A tag or a calculation that gives the set point, in place of `setpoint`."""
    hold: PositiveDuration = 30.0
    """How long the loop waits for a bad input or the source of its set point to recover, or for
    the PLC to answer `request`."""
    maintenance_limit: PositiveDuration = 7200.0
    """The plant time for which the `maintenance` signal may hold the loop."""
    resume: Annotated[Literal["operator", "auto"], LOWER] = "operator"
    """With `operator`, a released loop waits until its mode is set again. With `auto`, it asks
    for control again by itself."""
    deadline: PositiveDuration = 10.0
    """How long one step of the controller may take."""
    isolate: StrictBool | None = None
    """Runs the controller in a child process. Default: true for one from another package."""
    memory_limit: Annotated[StrictInt, Field(ge=128, le=2**20)] = 1024
    """The most memory that the child process may use, in MiB."""
    unsupervised: StrictBool = False
    """Lets a loop with no handover signals write."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """The controller's parameters."""
    signals: dict[str, str]
    """The signal for each role, written as `role = "TAG"`. An input may also be `PLC:TAG` or
    `calc:NAME`, and an output `loop:NAME`."""
    limits: Annotated[dict[str, _Range], BeforeValidator(_flattened)] = Field(default_factory=dict)
    """`[low, high]` for an output, for `setpoint` or for a parameter. A bare number is in the unit
    of the role or the parameter."""
    checks: dict[str, ChecksTable] = Field(default_factory=dict)
    """Checks on the inputs, with a table for each role."""

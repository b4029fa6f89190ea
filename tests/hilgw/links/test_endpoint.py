import pytest

from hilgw.links.endpoint import Endpoint
from hilgw.links.factory import parse_url
from hilgw.links.modbus.serial_line import SerialLine
from hilgw.links.modbus.settings import serial_line


def on_line(*settings):
    return Endpoint("modbus+rtu", "", 0, str(SerialLine(*settings)))


@pytest.mark.parametrize(
    ("url", "endpoint"),
    [
        ("modbus://PLC", Endpoint("modbus", "plc", 502)),
        ("modbus+rtu://[::1]:4001/", Endpoint("modbus+rtu", "::1", 4001)),
        ("opc.tcp://plc/UA", Endpoint("opc.tcp", "plc", 4840, "/UA")),
        ("modbus+rtu:///dev/ttyUSB0", on_line("/dev/ttyUSB0", 19200, "E", 1)),
        (
            "modbus+rtu:///dev/ttyS1?Baud=9600&parity=none&stop=2",
            on_line("/dev/ttyS1", 9600, "N", 2),
        ),
        ("modbus+rtu:///com12?parity=O", on_line("COM12", 19200, "O")),
        ("modbus+rtu:///dev/by-path/pci-0:1%202", on_line("/dev/by-path/pci-0:1 2")),
    ],
)
def test_a_url_is_read_and_written_back(url, endpoint):
    assert parse_url(url) == endpoint
    assert parse_url(str(endpoint)) == endpoint
    assert str(serial_line(endpoint)) == ("None" if endpoint.host else endpoint.path)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("/dev/ttyUSB0", "needs a protocol"),
        ("modbus-rtu://plc", "modbus\\+rtu"),
        ("modbus+rtu://dev/ttyUSB0", "three slashes"),
        ("modbus+rtu://COM3?baud=9600", "three slashes"),
        ("modbus+rtu:///", "three slashes"),
        ("modbus:///dev/ttyUSB0", "names no host"),
        ("modbus+rtu://plc:0", "port from 1"),
        ("modbus+rtu:///COM3?baudrate=9600", "no setting 'baudrate'"),
        ("modbus+rtu:///COM3?baud=9600&baud=19200", "twice"),
        ("modbus+rtu:///COM3?baud=96", "baud must be"),
        ("modbus+rtu:///COM3?baud=", "baud must be"),
        ("modbus+rtu:///COM3?parity=mark", "N, E or O"),
        ("modbus+rtu:///COM3?stop=1.5", "1 or 2"),
        ("modbus+rtu:///dev/tty%00", "control character"),
    ],
)
def test_a_bad_url_is_refused_with_its_cause(url, cause):
    with pytest.raises(ValueError, match=cause):
        parse_url(url)


@pytest.mark.parametrize(("baud", "gap"), [(9600, 4.01e-3), (19200, 2.005e-3), (115200, 1.75e-3)])
def test_the_silence_between_frames_is_the_specifications(baud, gap):
    assert SerialLine("COM1", baud).frame_gap == pytest.approx(gap, rel=1e-3)

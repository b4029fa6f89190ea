"""A unit that answers in order, but late: no reply may be given to a later read."""

from hilgw.links.modbus.late_replies import Arrears


def read(count):
    return bytes([3, 0, 0, 0, count])


def reply(count):
    return bytes([3, 2 * count]) + bytes(2 * count)


def owing(*counts):
    arrears = Arrears()
    for count in counts:
        arrears.miss(read(count))
    return arrears


def test_the_late_reply_to_a_marker_does_not_cancel_what_was_asked_after_it():
    arrears = owing(4, 1, 2)
    assert arrears.marker_for(read(4)) == read(1)
    assert arrears.settle(read(1), reply(1), marker=True)
    assert arrears.marker_for(read(4)) is None
    assert arrears.marker_for(read(2)) is not None


def test_a_late_refusal_cancels_one_request_only():
    arrears = owing(1, 4)
    assert arrears.settle(arrears.marker_for(read(4)), b"\x83\x06", marker=True)
    assert arrears.marker_for(read(4)) is not None

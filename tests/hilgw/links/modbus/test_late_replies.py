"""A unit that answers in order, but late: no reply may be given to a later read."""

from hilgw.links.modbus.late_replies import LateReplies


def read(count):
    return bytes([3, 0, 0, 0, count])


def reply(count):
    return bytes([3, 2 * count]) + bytes(2 * count)


def owing(*counts):
    late_replies = LateReplies()
    for count in counts:
        late_replies.miss(read(count))
    return late_replies


def test_the_late_reply_to_a_marker_does_not_cancel_what_was_asked_after_it():
    late_replies = owing(4, 1, 2)
    assert late_replies.marker_for(read(4)) == read(1)
    assert late_replies.settle(read(1), reply(1), marker=True)
    assert late_replies.marker_for(read(4)) is None
    assert late_replies.marker_for(read(2)) is not None


def test_a_late_refusal_cancels_one_request_only():
    late_replies = owing(1, 4)
    assert late_replies.settle(late_replies.marker_for(read(4)), b"\x83\x06", marker=True)
    assert late_replies.marker_for(read(4)) is not None

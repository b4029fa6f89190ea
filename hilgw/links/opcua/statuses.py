"""What a server's status codes mean to the gateway."""

from asyncua import ua
from asyncua.ua.status_codes import StatusCodes

from hilgw.tags.quality import Status

#: The low sixteen bits of a code are flags.
_MEANING = 0xFFFF0000
_NO_SUCH_NODE = {
    StatusCodes.BadNodeIdUnknown,
    StatusCodes.BadNodeIdInvalid,
    StatusCodes.BadAttributeIdInvalid,
    StatusCodes.BadIndexRangeNoData,
    StatusCodes.BadIndexRangeInvalid,
}
_BUSY = {
    StatusCodes.BadServerTooBusy,
    StatusCodes.BadTcpServerTooBusy,
    StatusCodes.BadTcpNotEnoughResources,
    StatusCodes.BadResourceUnavailable,
    StatusCodes.BadOutOfMemory,
    StatusCodes.BadWouldBlock,
    StatusCodes.BadTransactionPending,
}
#: The server did not begin on the request.
REQUEST_TOO_LARGE = {
    StatusCodes.BadTooManyOperations,
    StatusCodes.BadRequestTooLarge,
    StatusCodes.BadTcpMessageTooLarge,
}
#: The server may have carried the request out.
_REPLY_TOO_LARGE = {StatusCodes.BadResponseTooLarge, StatusCodes.BadEncodingLimitsExceeded}
TOO_LARGE = REQUEST_TOO_LARGE | _REPLY_TOO_LARGE
#: After these the value may have reached the PLC behind the server, or may yet.
_OUTCOME_UNKNOWN = _REPLY_TOO_LARGE | {
    StatusCodes.BadTimeout,
    StatusCodes.BadRequestTimeout,
    StatusCodes.BadCommunicationError,
    StatusCodes.BadNoCommunication,
    StatusCodes.BadDeviceFailure,
    StatusCodes.BadInternalError,
    StatusCodes.BadUnexpectedError,
    StatusCodes.BadEncodingError,
    StatusCodes.BadRequestNotComplete,
    StatusCodes.BadWaitingForResponse,
    StatusCodes.BadOperationAbandoned,
}


def status_of(code: int) -> Status:
    """The top two bits give the severity."""
    if not code >> 31:
        return Status.UNCERTAIN if code >> 30 else Status.GOOD
    if is_busy(code):
        return Status.BUSY
    return Status.NO_SUCH_ADDRESS if code & _MEANING in _NO_SUCH_NODE else Status.DEVICE_FAULT


def is_busy(code: int) -> bool:
    return code & _MEANING in _BUSY


def needs_read_back(code: int) -> bool:
    """Of a write: good with a reservation, as GoodCompletesAsynchronously and GoodClamped are."""
    return bool(code & _MEANING) and status_of(code) is Status.GOOD


def leaves_outcome_unknown(code: int) -> bool:
    """Of a write."""
    return status_of(code) is Status.UNCERTAIN or code & _MEANING in _OUTCOME_UNKNOWN


def name_of(code: int) -> str:
    return str(status_code(code & _MEANING).name)


def status_code(code: int) -> ua.StatusCode:
    return ua.StatusCode(ua.UInt32(code))

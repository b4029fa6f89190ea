"""The Read and Write services of the SCADA server, and what its subscriptions are told."""

import asyncio
import functools
import itertools
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from datetime import UTC

from asyncua import ua
from asyncua.common.callback import CallbackType, ServerItemCallback
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User
from asyncua.server.address_space import AttributeValue
from asyncua.server.internal_server import InternalServer
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from typing_extensions import override

from hilgw.links.opcua.server.facts import state_limit
from hilgw.links.opcua.server.index_ranges import RangedService
from hilgw.links.opcua.server.variables import objection_to_form
from hilgw.runtime.gateway import Gateway
from hilgw.scada.changes import change, settle
from hilgw.scada.logins import Holder, TokenAdmission
from hilgw.scada.points import Point, Sample, samples_of

#: In one request, which is answered on the scans' event loop.
MOST_READS = 1000
MOST_WRITES = 50

_CASTS: dict[ua.VariantType, Callable[[float], object]] = {
    ua.VariantType.Double: float,
    ua.VariantType.Boolean: bool,
}


class LoopValues(RangedService):
    """Nothing is copied ahead: a loop is looked at when it is read, or has subscribers."""

    def __init__(
        self,
        server: InternalServer,
        gateway: Gateway,
        points: Mapping[ua.NodeId, Point],
        admission: TokenAdmission,
    ) -> None:
        super().__init__(server.aspace)
        self._gateway = gateway
        self._points = points
        self._admission = admission
        #: Those of one owner are side by side.
        self._held: list[tuple[Point, AttributeValue]] = []
        #: What every subscriber of a point was last told, by path.
        self._told: dict[str, Sample] = {}
        for node, point in points.items():
            held = self.space[node].attributes[AttributeIds.Value]
            held.value_callback = functools.partial(self._first_value, point)
            self._held.append((point, held))
        server.callback_service.addListener(CallbackType.PostRead, _show_own_access)  # type: ignore[arg-type]
        for limit, most in (
            (ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead, MOST_READS),
            (ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite, MOST_WRITES),
        ):
            state_limit(server, limit, most)

    @override
    def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        if len(params.NodesToRead) > MOST_READS:
            raise ServiceError(StatusCodes.BadTooManyOperations)
        samples = functools.cache(functools.partial(samples_of, self._gateway))
        results = []
        for item in params.NodesToRead:
            point = self._points.get(item.NodeId)
            if point is None or item.AttributeId != AttributeIds.Value:
                whole = self.space.read_attribute_value(item.NodeId, item.AttributeId)
            else:
                whole = _data_value(point, samples(point.owner)[point.group, point.name])
            results.append(self.part(item, whole))
        return results

    @override
    async def write(
        self, params: ua.WriteParameters, user: User | None = None
    ) -> list[ua.StatusCode]:
        """The items take effect in their order, with no scan between them."""
        if len(params.NodesToWrite) > MOST_WRITES:
            raise ServiceError(StatusCodes.BadTooManyOperations)
        holder = await self._admission.identify_again(user)
        outcomes = [self._write(item, holder) for item in params.NodesToWrite]
        return [ua.StatusCode(ua.UInt32(await settle(outcome))) for outcome in outcomes]

    async def publish(self) -> None:
        watched = [(point, held) for point, held in self._held if held.datachange_callbacks]
        for owner, points in itertools.groupby(watched, lambda each: each[0].owner):
            samples = samples_of(self._gateway, owner)
            for point, held in points:
                await self._tell(point, held, samples[point.group, point.name])
            await asyncio.sleep(0)  # A scan may be due.

    async def _tell(self, point: Point, held: AttributeValue, sample: Sample) -> None:
        if self._told.get(point.path) != sample:
            self._told[point.path] = sample
            value = _data_value(point, sample)
            for handle, callback in list(held.datachange_callbacks.items()):
                if handle in held.datachange_callbacks:
                    await callback(handle, value)

    def _first_value(self, point: Point, *_: object) -> ua.DataValue:
        """For a new subscriber, who then knows something else than the others."""
        self._told.pop(point.path, None)
        return _data_value(point, samples_of(self._gateway, point.owner)[point.group, point.name])

    def _write(self, item: ua.WriteValue, holder: Holder | None) -> Future[None] | int:
        point = self._points.get(item.NodeId)
        if item.NodeId not in self.space:
            return StatusCodes.BadNodeIdUnknown
        if point is None or item.AttributeId != AttributeIds.Value or not point.writable:
            return StatusCodes.BadNotWritable
        if holder is None or not holder.operator:
            return StatusCodes.BadUserAccessDenied
        # Many SCADA drivers stamp every write. The journal keeps the gateway's own time.
        item.Value.SourceTimestamp = item.Value.ServerTimestamp = None
        if code := objection_to_form(item, point.type):
            return code
        assert item.Value.Value is not None
        return change(self._gateway, point, item.Value.Value.Value, holder.name or "")


def _data_value(point: Point, sample: Sample) -> ua.DataValue:
    value, code = sample
    variant = ua.Variant()
    if isinstance(value, str):
        variant = ua.Variant(value, point.type)
    elif value is not None:
        variant = ua.Variant(_CASTS.get(point.type, int)(value), point.type)
    now = ua.DateTime.now(UTC)
    status = ua.StatusCode(ua.UInt32(code))
    return ua.DataValue(variant, status, SourceTimestamp=now, ServerTimestamp=now)


def _show_own_access(event: ServerItemCallback, _: object) -> None:
    """So that SCADA greys out what this user may not write."""
    if not event.is_external or (isinstance(event.user, Holder) and event.user.operator):
        return
    read_only = ua.DataValue(ua.Variant(ua.AccessLevel.CurrentRead.mask, ua.VariantType.Byte))
    for position, item in enumerate(event.request_params.NodesToRead):
        exists = not event.response_params[position].StatusCode.value
        if item.AttributeId == AttributeIds.UserAccessLevel and exists:
            event.response_params[position] = read_only

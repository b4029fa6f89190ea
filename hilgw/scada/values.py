"""The Read and Write services of the SCADA server, and what its subscriptions are told."""

import asyncio
import functools
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from datetime import UTC
from typing import NamedTuple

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

from hilgw.background import in_background
from hilgw.links.opcua.server.facts import state_limit
from hilgw.links.opcua.server.index_ranges import RangedService
from hilgw.links.opcua.server.replacement import Replacements
from hilgw.links.opcua.server.variables import objection_to_form
from hilgw.runtime.gateway import Gateway
from hilgw.scada.address_space import Owner, add_owner, add_root, node_of, owners_of
from hilgw.scada.changes import change, settle
from hilgw.scada.logins import Holder, TokenAdmission
from hilgw.scada.points import Point, Sample, samples_of

#: In one request, which is answered on the scans' event loop.
MOST_READS = 1000
MOST_WRITES = 50
#: Seconds that the scans get after the nodes of one loop have been replaced.
_PAUSE = 0.01

_CASTS: dict[ua.VariantType, Callable[[float], object]] = {
    ua.VariantType.Double: float,
    ua.VariantType.Boolean: bool,
}


class _Served(NamedTuple):
    owner: Owner
    nodes: list[ua.NodeId]
    values: list[tuple[Point, AttributeValue]]


class LoopValues(RangedService):
    """Nothing is copied ahead: a loop is looked at when it is read, or has subscribers."""

    def __init__(
        self,
        server: InternalServer,
        gateway: Gateway,
        admission: TokenAdmission,
    ) -> None:
        super().__init__(server.aspace)
        self._gateway = gateway
        self._server = server
        self._points: dict[ua.NodeId, Point] = {}
        self._admission = admission
        self._served: dict[str, _Served] = {}
        self._replacements = Replacements(self.space)
        self._run = gateway.run
        #: What every subscriber of a point was last told, by path.
        self._told: dict[str, Sample] = {}
        add_root(server)
        for name, owner in owners_of(gateway.site).items():
            self._add(name, owner)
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
                whole = _data_value(point, _of(point, samples(point.owner)))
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
        if self._run != self._gateway.run:
            await self._reload()
        for name, served in self._served.items():
            if watched := [(p, held) for p, held in served.values if held.datachange_callbacks]:
                samples = samples_of(self._gateway, name)
                for point, held in watched:
                    await self._tell(point, held, _of(point, samples))
                await asyncio.sleep(0)  # A scan may be due.

    async def _reload(self) -> None:
        """The nodes of what was not edited stay as they are."""
        self._run, site = self._gateway.run, self._gateway.site
        owners = await in_background(functools.partial(owners_of, site))
        for name in [*(self._served | owners)]:
            former, owner = self._served.get(name), owners.get(name)
            if former and former.owner == owner:
                continue
            with self._replacements.replacing(former.nodes if former else ()):
                for point, _ in self._served.pop(name).values if former else ():
                    del self._points[node_of(point)]
                    self._told.pop(point.path, None)
                if owner:
                    self._add(name, owner)
            await self._replacements.tell_subscribers()
            await asyncio.sleep(_PAUSE)

    def _add(self, name: str, owner: Owner) -> None:
        served = self._served[name] = _Served(owner, add_owner(self._server, name, owner), [])
        for point in owner.points:
            held = self.space[node_of(point)].attributes[AttributeIds.Value]
            held.value_callback = functools.partial(self._first_value, point)
            self._points[node_of(point)] = point
            served.values.append((point, held))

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
        return _data_value(point, _of(point, samples_of(self._gateway, point.owner)))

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


def _of(point: Point, samples: Mapping[tuple[str, str], Sample]) -> Sample:
    """After a reload, a node may outlast what it stands for by a moment."""
    return samples.get((point.group, point.name), (None, StatusCodes.BadNodeIdUnknown))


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

"""What the standard's Server object tells clients. asyncua leaves most of it without values."""

import dataclasses
from datetime import UTC, datetime

from asyncua import ua
from asyncua.server.internal_server import InternalServer
from asyncua.ua.object_ids import ObjectIds

from hilgw.links.opcua.nodes import standard_node
from hilgw.links.opcua.server.limits import Limits
from hilgw.links.opcua.server.pages import MOST_POINTS

_TIME = standard_node(ObjectIds.Server_ServerStatus_CurrentTime)
_STATUS = standard_node(ObjectIds.Server_ServerStatus)
CLOCKS = (_TIME, _STATUS)

_PROFILES = [
    "http://opcfoundation.org/UA-Profile/Server/MicroEmbeddedDevice2017",
    "http://opcfoundation.org/UA-Profile/Transport/uatcp-uasc-uabinary",
]
_Type = ua.VariantType


def state_facts(server: InternalServer, limits: Limits, status: ua.ServerStatusDataType) -> None:
    """In a count, 0 means that there is no limit."""
    subscriptions = min(server.max_subscriptions, limits.sessions * limits.subscriptions)
    capabilities: dict[str, tuple[object, ua.VariantType]] = {
        "ServerProfileArray": (_PROFILES, _Type.String),
        "LocaleIdArray": (["en"], _Type.String),
        "ConformanceUnits": ([], _Type.QualifiedName),
        "SoftwareCertificates": ([], _Type.ExtensionObject),
        "MinSupportedSampleRate": (float(limits.interval), _Type.Double),
        "MaxBrowseContinuationPoints": (MOST_POINTS, _Type.UInt16),
        "MaxQueryContinuationPoints": (0, _Type.UInt16),
        "MaxHistoryContinuationPoints": (0, _Type.UInt16),
        "MaxArrayLength": (0, _Type.UInt32),
        "MaxStringLength": (0, _Type.UInt32),
        "MaxByteStringLength": (0, _Type.UInt32),
        "MaxSelectClauseParameters": (0, _Type.UInt32),
        "MaxWhereClauseParameters": (0, _Type.UInt32),
        "MaxSessions": (limits.sessions, _Type.UInt32),
        "MaxSubscriptions": (subscriptions, _Type.UInt32),
        "MaxSubscriptionsPerSession": (limits.subscriptions, _Type.UInt32),
        "MaxMonitoredItems": (0, _Type.UInt32),
        "MaxMonitoredItemsPerSubscription": (limits.monitored_items, _Type.UInt32),
        "MaxMonitoredItemsQueueSize": (server.max_monitored_item_queue_size, _Type.UInt32),
    }
    facts = {f"ServerCapabilities_{name}": fact for name, fact in capabilities.items()} | {
        "Auditing": (False, _Type.Boolean),
        "ServerDiagnostics_EnabledFlag": (False, _Type.Boolean),
        "ServerRedundancy_RedundancySupport": (ua.RedundancySupport.None_.value, _Type.Int32),
        "ServerStatus_SecondsTillShutdown": (0, _Type.UInt32),
        "ServerStatus_ShutdownReason": (ua.LocalizedText(""), _Type.LocalizedText),
    }
    for name, (held, kind) in facts.items():
        _state(server, getattr(ObjectIds, f"Server_{name}"), held, kind)
    _tell_time_on_demand(server, status)


def state_limit(server: InternalServer, node: int, limit: int) -> None:
    """Show one of the standard's operation limits to clients. 0 is none."""
    _state(server, node, limit, _Type.UInt32)


def _state(server: InternalServer, node: int, held: object, kind: ua.VariantType) -> None:
    now = ua.DateTime.now(UTC)
    value = ua.DataValue(ua.Variant(held, kind), SourceTimestamp=now, ServerTimestamp=now)
    server.set_attribute_value_callback(standard_node(node), lambda *_: value)


def _tell_time_on_demand(server: InternalServer, status: ua.ServerStatusDataType) -> None:
    def tell(node: ua.NodeId, _: object) -> ua.DataValue:
        now = ua.DateTime.now(UTC)
        held: datetime | ua.ServerStatusDataType = now
        if node == _STATUS:
            held = dataclasses.replace(status, CurrentTime=now)
        kind = _Type.ExtensionObject if node == _STATUS else _Type.DateTime
        return ua.DataValue(ua.Variant(held, kind), SourceTimestamp=now, ServerTimestamp=now)

    for node in CLOCKS:
        server.set_attribute_value_callback(node, tell)

"""The loops as objects, with their points and the calculations as variables of OPC 10000-8."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from asyncua import ua
from asyncua.server.internal_server import InternalServer
from asyncua.ua.object_ids import ObjectIds

from hilgw.links.opcua.nodes import standard_node
from hilgw.scada.engineering_units import engineering_unit
from hilgw.scada.points import Point, points_of, points_of_calc
from hilgw.site.model import Loop, Site

NAMESPACE = "urn:hilgw:loops"
_INDEX = 2
#: No loop's name starts with a slash.
_ROOT, _CALCS = "/", "/calc"


class Owner(NamedTuple):
    """A loop or a calculation, as far as its nodes depend on it."""

    #: None for a calculation.
    description: str | None
    points: tuple[Point, ...]


def owners_of(site: Site) -> dict[str, Owner]:
    """By the name that their points give."""
    loops = (Owner(_description(loop), (*points_of(loop),)) for loop in site.loops.values())
    calcs = (Owner(None, (*points_of_calc(calc),)) for calc in site.calcs.values())
    return {owner.points[0].owner: owner for owner in (*loops, *calcs)}


def add_root(server: InternalServer) -> None:
    _add(server, _folder(_ROOT, "Loops"))


def add_owner(server: InternalServer, name: str, owner: Owner) -> list[ua.NodeId]:
    """Returns its nodes. The points' variables are left without values."""
    items = []
    if owner.description is not None:
        root, kind = _node(_ROOT), ObjectIds.BaseObjectType
        items.append(_object(name, name, owner.description, root, ObjectIds.Organizes, kind))
    elif _node(_CALCS) not in server.aspace:
        _add(server, _folder(_CALCS, "Calculations"))
    for group in dict.fromkeys(point.group for point in owner.points if point.group):
        link, kind = ObjectIds.HasComponent, ObjectIds.FolderType
        items.append(_object(f"{name}/{group}", group, "", _node(name), link, kind))
    for point in owner.points:
        items += _variable_and_properties(point, point.name or name.partition(":")[2])
    for item in items:
        _add(server, item)
    return [item.RequestedNewNodeId for item in items]


def node_of(point: Point) -> ua.NodeId:
    return _node(point.path)


def _folder(path: str, name: str) -> ua.AddNodesItem:
    objects = standard_node(ObjectIds.ObjectsFolder)
    return _object(path, name, "", objects, ObjectIds.Organizes, ObjectIds.FolderType)


def _add(server: InternalServer, item: ua.AddNodesItem) -> None:
    """The siblings are set aside, since asyncua searches them at each addition."""
    parent = server.aspace[item.ParentNodeId]
    siblings, parent.references = parent.references, []
    (result,) = server.node_mgt_service.add_nodes([item])
    siblings += parent.references
    parent.references = siblings
    result.StatusCode.check()


def _description(loop: Loop) -> str:
    where = f" on PLC {loop.plc}" if loop.has_plc else ""
    slaves = "".join(f", master of loop {slave.loop}" for slave in loop.slaves.values())
    return f"Controller {loop.controller_name}{where}{slaves}"


def _node(path: str) -> ua.NodeId:
    return ua.NodeId(ua.String(path), ua.Int16(_INDEX))


def _object(
    path: str, name: str, description: str, parent: ua.NodeId, link: int, kind: int
) -> ua.AddNodesItem:
    attributes = ua.ObjectAttributes(
        DisplayName=ua.LocalizedText(name), Description=ua.LocalizedText(description)
    )
    return _item(path, ua.QualifiedName(name, _INDEX), parent, link, kind, attributes)


def _variable_and_properties(point: Point, name: str) -> Iterator[ua.AddNodesItem]:
    properties: dict[str, tuple[int, ua.Variant]] = {}
    kind = ObjectIds.BaseDataVariableType
    if point.choices:
        kind = ObjectIds.MultiStateDiscreteType
        texts = [ua.LocalizedText(str(choice)) for choice in point.choices]
        properties["EnumStrings"] = ObjectIds.LocalizedText, ua.Variant(texts)
    elif point.type is ua.VariantType.Double:
        kind = ObjectIds.BaseAnalogType  # An AnalogItemType must have a range.
        if all(map(math.isfinite, point.limits)):
            kind = ObjectIds.AnalogItemType
            span = ua.Range(*map(ua.Double, point.limits))
            properties["EURange"] = ObjectIds.Range, ua.Variant(span)
        if point.unit:
            unit = engineering_unit(point.unit)
            properties["EngineeringUnits"] = ObjectIds.EUInformation, ua.Variant(unit)

    attributes = _attributes(name, point.type.value, ua.Variant(), writable=point.writable)
    attributes.Description = ua.LocalizedText(point.description)
    parent = _node(f"{point.owner}/{point.group}" if point.group else point.owner)
    link = ObjectIds.HasComponent
    if not point.name:
        parent, link = _node(_CALCS), ObjectIds.Organizes
    yield _item(point.path, ua.QualifiedName(name, _INDEX), parent, link, kind, attributes)
    for key, (data_type, value) in properties.items():
        yield _item(
            f"{point.path}/{key}",
            ua.QualifiedName(key),
            _node(point.path),
            ObjectIds.HasProperty,
            ObjectIds.PropertyType,
            _attributes(key, data_type, value, writable=False),
        )


def _attributes(
    name: str, data_type: int, value: ua.Variant, *, writable: bool
) -> ua.VariableAttributes:
    access = ua.AccessLevel.CurrentRead.mask | (ua.AccessLevel.CurrentWrite.mask if writable else 0)
    return ua.VariableAttributes(
        DisplayName=ua.LocalizedText(name),
        Value=value,
        DataType=standard_node(data_type),
        ValueRank=ua.Int32(ua.ValueRank.OneDimension if value.is_array else ua.ValueRank.Scalar),
        AccessLevel=ua.Byte(access),
        UserAccessLevel=ua.Byte(access),
    )


def _item(
    path: str,
    name: ua.QualifiedName,
    parent: ua.NodeId,
    link: int,
    kind: int,
    attributes: ua.ObjectAttributes | ua.VariableAttributes,
) -> ua.AddNodesItem:
    is_object = isinstance(attributes, ua.ObjectAttributes)
    return ua.AddNodesItem(
        ParentNodeId=parent,
        ReferenceTypeId=standard_node(link),
        RequestedNewNodeId=_node(path),
        BrowseName=name,
        NodeClass=ua.NodeClass.Object if is_object else ua.NodeClass.Variable,
        NodeAttributes=attributes,
        TypeDefinition=standard_node(kind),
    )

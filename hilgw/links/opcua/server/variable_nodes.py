"""The nodes that stand for tags in a server's address space."""

import functools

from asyncua import ua
from asyncua.server.address_space import AddressSpace, AttributeValue, NodeData
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from hilgw.links.opcua.nodes import standard_node

_OBJECTS = standard_node(ObjectIds.ObjectsFolder)
_ORGANIZES = standard_node(ObjectIds.Organizes)
_HAS_TYPE = standard_node(ObjectIds.HasTypeDefinition)
_VARIABLE = standard_node(ObjectIds.BaseDataVariableType)


def add_variable(
    space: AddressSpace,
    node_id: ua.NodeId,
    kind: ua.VariantType,
    *,
    name: str,
    description: str,
    writable: bool,
    length: int | None = None,
) -> AttributeValue:
    """Under Objects; with a `length` it is an array. Returns its value, which is still empty.

    asyncua's own way searches the parent's children at each addition, in quadratic time.
    """
    browse_name, label = ua.QualifiedName(name, node_id.NamespaceIndex), ua.LocalizedText(name)
    node = space[node_id] = NodeData(node_id)
    attributes = _common_attributes(kind, writable) | {
        AttributeIds.NodeId: _constant(node_id, ua.VariantType.NodeId),
        AttributeIds.BrowseName: _constant(browse_name, ua.VariantType.QualifiedName),
        AttributeIds.DisplayName: _constant(label, ua.VariantType.LocalizedText),
        AttributeIds.Description: _constant(
            ua.LocalizedText(description), ua.VariantType.LocalizedText
        ),
        AttributeIds.Value: ua.DataValue(),
    }
    if length is not None:
        rank = ua.ValueRank.OneDimension
        attributes[AttributeIds.ValueRank] = _constant(rank, ua.VariantType.Int32)
        attributes[AttributeIds.ArrayDimensions] = _constant([length], ua.VariantType.UInt32)
    node.attributes = {key: AttributeValue(value) for key, value in attributes.items()}
    node.references = list(_common_references())
    space[_OBJECTS].references.append(
        ua.ReferenceDescription(
            _ORGANIZES, True, node_id, browse_name, label, ua.NodeClass.Variable, _VARIABLE
        )
    )
    return node.attributes[AttributeIds.Value]


def _constant(value: object, kind: ua.VariantType) -> ua.DataValue:
    return ua.DataValue(ua.Variant(value, kind))


@functools.cache
def _common_attributes(kind: ua.VariantType, writable: bool) -> dict[AttributeIds, ua.DataValue]:
    access = ua.AccessLevel.CurrentRead.mask | (ua.AccessLevel.CurrentWrite.mask if writable else 0)
    return {
        AttributeIds.NodeClass: _constant(ua.NodeClass.Variable, ua.VariantType.Int32),
        AttributeIds.DataType: _constant(standard_node(kind.value), ua.VariantType.NodeId),
        AttributeIds.ValueRank: _constant(ua.ValueRank.Scalar, ua.VariantType.Int32),
        AttributeIds.AccessLevel: _constant(access, ua.VariantType.Byte),
        AttributeIds.UserAccessLevel: _constant(access, ua.VariantType.Byte),
        AttributeIds.Historizing: _constant(False, ua.VariantType.Boolean),
    }


@functools.cache
def _common_references() -> tuple[ua.ReferenceDescription, ...]:
    def to(
        kind: ua.NodeId, forward: bool, target: ua.NodeId, name: str, of: ua.NodeClass
    ) -> ua.ReferenceDescription:
        return ua.ReferenceDescription(
            kind, forward, target, ua.QualifiedName(name), ua.LocalizedText(name), of
        )

    return (
        to(_ORGANIZES, False, _OBJECTS, "Objects", ua.NodeClass.Object),
        to(_HAS_TYPE, True, _VARIABLE, "BaseDataVariableType", ua.NodeClass.VariableType),
    )

"""The signals between the waste controller and its PLC, which follow from the plant file."""

from hilgw.controllers.base import Role, Roles
from hilgw.controllers.waste.model import WastePlant

TITRATE, BATCH, IDLE = COMMANDS = ("titrate", "batch", "idle")


def slots(plant: WastePlant) -> int:
    """The most reactions in one batch: those that can be titrated in one turn."""
    return plant.analyser.per_round * plant.analyser.max_rounds


def parts(plant: WastePlant) -> int:
    """The most substances in one reaction."""
    return int((plant.shares > 0).sum(axis=1).max())


def roles_for(plant: WastePlant) -> Roles:
    """Reactions are counted from 1 on the wire, and 0 is none."""
    inputs = [
        Role("hour", "", "The PLC's count of hours", kind="count", wakes=True),
        Role("turn_open", "", "The PLC awaits this hour's batch", kind="flag", wakes=True),
        Role("resets", "", "Changes after a fault or manual operation", kind="count"),
        Role("shutdown", "", "The PLC has stopped the inflow", True, "flag", alarm="high"),
        Role("high_level", "", "A container is nearly full", True, "flag", alarm="low"),
    ]
    for c in plant.containers:
        inputs.append(Role(f"level_{c.id}", "l", f"Level of {c.id}", span=(0, c.capacity)))
    for c in plant.containers:
        about = f"What reached {c.id} in the last hour"
        inputs.append(Role(f"inflow_{c.id}", "l", about, optional=True, span=(0, c.capacity)))
    most_parts = parts(plant)
    inputs += (
        Role(
            f"share_{slot}_{part}",
            "",
            f"Titration {slot}: share of substance {part}",
            optional=True,
        )
        for slot in range(1, plant.analyser.per_round + 1)
        for part in range(1, most_parts + 1)
    )
    most = max(reactor.most for reactor in plant.reactors)
    arguments = [
        Role("for_hour", "", "The hour that the command is meant for", kind="count"),
        Role("for_resets", "", "The count of resets that it is meant for", kind="count"),
    ]
    for slot in range(1, slots(plant) + 1):
        arguments += [
            Role(f"reaction_{slot}", "", f"Reaction {slot} of the command", kind="count"),
            Role(f"volume_{slot}", "l", f"Volume of reaction {slot}", span=(0, most)),
        ]
    derived = (
        Role("batch", "l", "Volume of the latest batch"),
        Role("additive", "l", "Bought chemicals in that batch"),
    )
    return Roles(tuple(inputs), commands=COMMANDS, arguments=tuple(arguments), derived=derived)

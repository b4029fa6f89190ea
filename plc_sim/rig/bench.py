"""The rig for plain, synchronous tests. This is what the pytest fixture gives."""

import asyncio
from collections.abc import Callable, Mapping
from typing import Any, Self

from hilgw.runtime.loop.view import LoopView
from hilgw.runtime.plc.image import present
from hilgw.site.schema import Mode
from plc_sim.plc.actions import Action
from plc_sim.rig.rig import Rig


class Bench:
    """Times are seconds of link time, and pass only in `run` and `run_until`."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)

    def __enter__(self) -> Self:
        try:
            self._runner.run(self._rig.__aenter__())
        except BaseException:
            self._runner.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with self._runner:
            self._runner.run(self._rig.__aexit__())

    def run(self, seconds: float) -> None:
        self._runner.run(self._rig.run(seconds))

    def run_until(self, condition: Callable[[], object], within: float = 120.0) -> float:
        """Returns how long it took. Raises TimeoutError."""
        return self._runner.run(self._rig.run_until(condition, within))

    def do(self, action: str, **keys: Any) -> None:
        """An action of the emulator, or `gateway-kill`, `gateway-stop` or `gateway-start`."""
        self._runner.run(self._do(action, keys))

    def change(
        self,
        loop: str,
        *,
        mode: str | None = None,
        setpoint: float | None = None,
        parameters: Mapping[str, Any] | None = None,
        outputs: Mapping[str, float] | None = None,
    ) -> None:
        """As an operator would over REST."""
        self._rig.gateway.change(
            loop,
            "test",
            mode=Mode(mode) if mode else None,
            setpoint=setpoint,
            parameters=parameters,
            outputs=outputs,
        )

    def loop(self, name: str) -> LoopView:
        """As REST shows it."""
        return self._rig.loop(name)

    def tag(self, plc: str, name: str) -> bool | int | float:
        """The value in the PLC's memory."""
        memory = self._rig.emulator.plcs[plc].memory
        index = memory.tags.index[name]
        return present(memory.tags[index], memory.raw.item(index))

    def plant(self, loop: str, signal: str) -> float:
        """The true value of a plant's signal, or of the signal behind a role.

        A named plant may be given in place of the loop.
        """
        works = self._rig.emulator.works
        if loop in works.plants and loop not in works.site.loops:
            return works.plants[loop].true_value(signal)
        return works.truth(works.site.loop(loop).name, signal).true_value()

    async def _do(self, action: str, keys: dict[str, Any]) -> None:
        if action == "gateway-kill":
            await self._rig.kill_gateway()
        elif action == "gateway-stop":
            await self._rig.stop_gateway()
        elif action == "gateway-start":
            self._rig.restart_gateway()
        else:
            await self._rig.act(Action.model_validate({"do": action, **keys}))

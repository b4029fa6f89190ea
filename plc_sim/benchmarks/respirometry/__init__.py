"""The protocol of Spanjers et al. (1998) for judging a respirometry-based control strategy."""

from hilgw.problems import RunError
from plc_sim.benchmarks.respirometry.protocol import run_protocol
from plc_sim.benchmarks.respirometry.result import Result
from plc_sim.benchmarks.respirometry.study import Prices, Study

__all__ = ["Prices", "Result", "RunError", "Study", "run_protocol"]

"""Structured Text (IEC 61131-3), checked and compiled once to Python."""

from plc_sim.st.compiler import compile_program
from plc_sim.st.names import is_free_name
from plc_sim.st.runtime import Compiled, Instance, ProgramFault, Variable
from plc_sim.st.source import Source

__all__ = [
    "Compiled",
    "Instance",
    "ProgramFault",
    "Source",
    "Variable",
    "compile_program",
    "is_free_name",
]

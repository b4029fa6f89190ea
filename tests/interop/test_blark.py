"""blark, an independent parser, reads what we ship and what we generate."""

import blark
import pytest
from lark import UnexpectedInput

from hilgw.examples import write_example
from hilgw.site.loader import load_site
from plc_sim.plc.export.openplc import openplc_program
from plc_sim.plc.programs import HANDOVER, shipped
from plc_sim.plc.soft_plc import build_plcs
from tests.needs import ROOT
from tests.sites import SITE, TAGS, edited, pid_site

BLOCK_FILES = sorted(
    [*shipped(HANDOVER).path.parent.glob("*.st"), *ROOT.glob("plc_sim/processes/*/logic.st")]
)

SCALED = """\
name,address,type,scale,offset,unit,access,min,max,no_value,description
LT101,hr:0,int16,-0.001,5,m,r,0,10,-32768,Höhe *) END_VAR (* {attribute} // 'x
P101_SP_ACT,hr:1,uint32,0.0001,-10,%,r,,,,
PLC_BEAT,di:0,bool,,,,r,,,,
PLC_READY,hr:3,int16,,,,r,,,,
PLC_REMOTE,hr:4,uint32,,,,r,,,,
P101_SP,hr:6,float64,2,1,%,rw,0,100,,
GW_BEAT,hr:10,int32,,,,rw,,,,
GW_REQ,hr:12,uint16,,,,rw,,,,
"""
NO_HANDOVER = (SITE[SITE.index("out_active =") : SITE.index("\n[emulate")], "")
UNSUPERVISED = ('hold = "3s"', 'hold = "3s"\nunsupervised = true')

SITES = {
    "example": lambda folder: load_site(
        write_example(folder, protocol="modbus", only=["respiration"])
    ),
    "pid": pid_site,
    "scaled": lambda folder: pid_site(folder, tags=SCALED),
    "shadow only": lambda folder: pid_site(folder, NO_HANDOVER),
    "unsupervised": lambda folder: pid_site(folder, NO_HANDOVER, UNSUPERVISED),
    "awkward names": lambda folder: pid_site(
        folder,
        ('"LT101"', '"1 Füllstand/m"'),
        ('"GW_REQ"', '"END_IF"'),
        tags=edited(TAGS, ("LT101", "1 Füllstand/m"), ("GW_REQ", "END_IF")),
    ),
}


def units(text):
    """The names of the functions, blocks and programs that blark finds."""
    result = blark.parse_source_code(text)
    if result.exception:
        raise result.exception
    return [str(unit.name) for unit in result.transform().items]


def test_the_shipped_blocks_parse():
    found = {name for path in BLOCK_FILES for name in units(path.read_text("utf-8"))}
    assert found >= {"HilClock", "HilHandover", "HilOutput", "SludgeWastage"}


@pytest.mark.parametrize("name", SITES)
def test_a_generated_program_parses(tmp_path, name):
    assert units(build_plcs(SITES[name](tmp_path))["basin"].generated.text()) == ["Main"]


def test_the_program_for_openplc_parses(tmp_path):
    text = openplc_program(build_plcs(SITES["example"](tmp_path))["basin"])
    program = text[text.index("PROGRAM Main") : text.index("CONFIGURATION")]  # blark knows none
    assert " AT %MD0 " in program
    assert units(program) == ["Main"]


@pytest.mark.parametrize("edit", [("END_IF;", ""), ("Low, Value, High)", "Low, Value, High")])
def test_a_broken_block_is_rejected(edit):
    with pytest.raises(UnexpectedInput):
        units(edited(shipped(HANDOVER).text, edit))

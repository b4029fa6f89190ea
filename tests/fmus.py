"""Builds the FMU of tests/data/tank.c."""

import subprocess
import zipfile
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.needs import ROOT, program

#: Each has its place in the C file as its value reference.
_VARIABLES = (
    ("pump", "Real", "input", 'unit="%" min="0" max="100" start="30"'),
    ("tank.level", "Real", "output", 'declaredType="Height" start="1.5"'),
    ("tank.lag", "Real", "parameter", 'unit="s" min="0.001" start="60"'),
    ("gain", "Real", "parameter", 'start="0.05"'),
    ("drain.flow", "Real", "local", 'unit="m3.s-1"'),
    ("open", "Boolean", "input", 'start="true"'),
    ("high", "Boolean", "output", ""),
    ("pumps", "Integer", "input", 'min="0" max="2147483647" start="1"'),
    ("steps", "Integer", "output", ""),
    ("trouble", "String", "parameter", 'start=""'),
)


def description(version=2):
    """The model's description, as XML."""
    listed = []
    for number, (name, kind, causality, details) in enumerate(_VARIABLES):
        head = f'name="{name}" valueReference="{number}" causality="{causality}"'
        if causality == "parameter" or kind != "Real":
            head += f' variability="{"fixed" if causality == "parameter" else "discrete"}"'
        if name == "tank.level":
            head += ' initial="exact"'
        if version == 2:
            listed.append(f"<ScalarVariable {head}><{kind} {details}/></ScalarVariable>")
        elif kind == "String":
            listed.append(f'<String {head}><Start value=""/></String>')
        else:
            kind = {"Real": "Float64", "Integer": "Int32"}.get(kind, kind)
            listed.append(f"<{kind} {head} {details}/>")
    height = {
        2: '<SimpleType name="Height"><Real unit="m" min="0"/></SimpleType>',
        3: '<Float64Type name="Height" unit="m" min="0"/>',
    }[version]
    token = "guid" if version == 2 else "instantiationToken"
    variables = "\n".join(listed)
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="{version}.0" modelName="tank" {token}="{{1}}">
<CoSimulation modelIdentifier="tank" canHandleVariableCommunicationStepSize="true"/>
<TypeDefinitions>{height}</TypeDefinitions>
<DefaultExperiment stepSize="4"/>
<ModelVariables>
{variables}
</ModelVariables>
<ModelStructure/>
</fmiModelDescription>
"""


@cache
def _library():
    """FMPy wants every function of the standard. Those that the tank has no use for do nothing."""
    from fmpy import fmi2, fmi3

    names = [n for n in (*dir(fmi2.FMU2Slave), *dir(fmi3.FMU3Slave)) if n[:4] in ("fmi2", "fmi3")]
    with TemporaryDirectory() as name:
        rest, library = Path(name, "rest.c"), Path(name, "tank.so")
        rest.write_text("".join(f"__attribute__((weak)) int {n}() {{return 0;}}\n" for n in names))
        sources = [ROOT / "tests/data/tank.c", rest]
        subprocess.run([program("cc"), "-shared", "-fPIC", "-o", library, *sources], check=True)
        return library.read_bytes()


def write_fmu(path, version=2, xml=None, platform=None):
    import fmpy

    platform = platform or (fmpy.platform if version == 2 else fmpy.platform_tuple)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("modelDescription.xml", xml or description(version))
        archive.writestr(f"binaries/{platform}/tank{fmpy.sharedLibraryExtension}", _library())
    return path

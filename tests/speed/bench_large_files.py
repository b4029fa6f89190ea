"""The CPU time of answering huge files. Exits with 1 on no answer in 20 s and 2 GB."""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

from tests.large_files import DOTTED, SHEET, large_site, plant_with, workbook_with
from tests.plc_sim.st.programs import program
from tests.sites import SITE, write_site

SECONDS, BYTES = 20, 2 << 30
WASTE = """
[loop.waste]
controller = "waste"
plc = "basin"
period = "1s"
parameters.plant = "plant.json"
signals = {}
"""


def check(site):
    return "hilgw", "check", site


def export(site):
    return "plc_sim", "export", site, site.parent / "export"


def plant(folder, text):
    (folder / "plant.json").write_text(text)
    return check(write_site(folder, site=SITE + WASTE))


def structured_text(folder, body):
    (folder / "main.st").write_text(program("x : INT;", body))
    return export(write_site(folder, site=SITE + 'program = "main.st"\n'))


def nested(folder):
    path = workbook_with(folder / "t.xlsx", SHEET, "</sheetData>", "<a>" * 40_000_000, 1_300_000)
    return "hilgw", "tags", path


#: Each gives a command, which must end with this exit code.
CASES = {
    "A dotted key of 59 kB": (2, lambda at: check(write_site(at, site=f"{DOTTED} = 1"))),
    "The same as a header": (2, lambda at: check(write_site(at, site=f"[{DOTTED}]"))),
    "A workbook of nested elements": (2, nested),
    "500 loops, every tag misspelt": (2, lambda at: check(large_site(at, 500, misspelt=True))),
    "500 sound loops on one PLC": (0, lambda at: check(large_site(at, 500))),
    "The same on 500 PLCs": (0, lambda at: check(large_site(at, 500, 500))),
    "Their program, on one PLC": (0, lambda at: export(large_site(at, 500))),
    "10,000 reactions, and no tags": (2, lambda at: plant(at, plant_with(10_000))),
    "170,000 statements": (2, lambda at: structured_text(at, "x := x + 1;\n" * 170_000)),
    "200,000 terms": (2, lambda at: structured_text(at, f"x := x{' + x' * 200_000};")),
}


def limit():
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))
    resource.setrlimit(resource.RLIMIT_AS, (BYTES, BYTES))


def main():
    missed = False
    for name, (expected, prepare) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", *prepare(Path(folder))]
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            with subprocess.Popen(command, preexec_fn=limit, **quiet) as process:
                _, status, usage = os.wait4(process.pid, 0)
        code = os.waitstatus_to_exitcode(status)
        print(f"{name:32} exit {code:2} {usage.ru_utime + usage.ru_stime:5.1f} s")
        missed |= code != expected
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

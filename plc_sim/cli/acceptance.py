"""`plc-sim test`."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hilgw.cli.arguments import SiteArgument, open_site, site_file
from hilgw.cli.output import JsonFlag, keeping_json_alone, print_json, warn
from hilgw.cli.report import make_folder
from hilgw.cli.text import printable
from hilgw.problems import RunError

if TYPE_CHECKING:
    from plc_sim.acceptance.order import Order
    from plc_sim.acceptance.results import CaseResult, Results
    from plc_sim.acceptance.suite import Suite

#: A process takes about as long to start as so many cases take to run.
_CASES_FOR_A_WORKER = 8


def run_acceptance(
    site: SiteArgument,
    report: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write report.html and junit.xml here.")
    ] = None,
    scenario: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Add this to those in scenarios/ beside the site."),
    ] = None,
    loop: Annotated[list[str] | None, typer.Option(help="Only this loop's cases.")] = None,
    case: Annotated[
        list[str] | None, typer.Option(help="Only cases whose names hold this.")
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Run in N processes. Default: one for each core."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the acceptance test against the emulator. No address in the site file is connected to."""
    from plc_sim.acceptance.order import Order
    from plc_sim.acceptance.results import Verdict
    from plc_sim.acceptance.suite import SCENARIOS
    from plc_sim.rig.virtual_clock import RigError

    with keeping_json_alone(as_json):
        loaded = open_site(site_file(site))
        files = [*sorted((loaded.folder / SCENARIOS).glob("*.toml")), *(scenario or ())]
        scenarios = tuple({path.resolve(): path for path in files}.values())
        order = Order(loaded.source.path, scenarios, tuple(loop or ()), tuple(case or ()))
        suite = order.prepare(loaded)
        warn(suite.omissions)
        make_folder(report)
        try:
            results = _run(suite, order, jobs, lambda result: None if as_json else _show(result))
        except (RigError, OSError) as error:
            raise RunError(f"the test rig failed, so nothing is proven: {error}") from error
    page = _write(results, report) if report else None
    if as_json:
        print_json(_summary(results, page))
    else:
        print("\n" + ", ".join(f"{results.count(verdict)} {verdict}" for verdict in Verdict))
        if page:
            print(f"The report is {page}")
    if not results.passed:
        raise typer.Exit(1)


def _run(
    suite: "Suite", order: "Order", jobs: int | None, on_result: Callable[["CaseResult"], None]
) -> "Results":
    from plc_sim.acceptance.order import run_elsewhere
    from plc_sim.benchmarks.parallel import WorkerDiedError, Workers, cores

    count = len(suite.plan)
    jobs = min(jobs, count) if jobs else min(cores(), math.ceil(count / _CASES_FOR_A_WORKER))
    if jobs == 1:
        return asyncio.run(suite.run(on_result))
    cases = []
    with Workers(jobs) as workers:
        futures = [workers.submit(run_elsewhere, order, suite.files, n) for n in range(count)]
        for planned, future in zip(suite.plan, futures, strict=True):
            try:
                cases.append(future.result())
            except WorkerDiedError as error:
                raise RunError(
                    f"{error} during '{planned.group}: {planned.name}', so nothing is proven; "
                    "--jobs 1 runs every case in one process, which takes less memory"
                ) from error
            on_result(cases[-1])
    return suite.results(cases)


def _show(result: "CaseResult") -> None:
    verdict = result.verdict if result.verdict == "passed" else result.verdict.upper()
    print(printable(f"{verdict:10}  {result.group}: {result.name}"), flush=True)
    for check in result.checks:
        if check.verdict != "passed":
            print(printable(f"{'':12}  expected: {check.expected}"))
            print(printable(f"{'':12}  measured: {check.measured}"), flush=True)


def _write(results: "Results", folder: Path) -> Path:
    from plc_sim.acceptance.report import write_report

    try:
        return write_report(results, folder)
    except OSError as error:
        raise RunError(f"the report cannot be written: {error}") from error


def _summary(results: "Results", page: Path | None) -> dict[str, Any]:
    cases = [
        {
            "group": case.group,
            "name": case.name,
            "remarks": case.remarks,
            "verdict": case.verdict,
            "speed": case.speed,
            "checks": [asdict(check) for check in case.checks],
        }
        for case in results.cases
    ]
    return {
        "passed": results.passed,
        "configuration_hash": results.configuration_hash,
        "report": str(page) if page else None,
        "notes": results.notes,
        "cases": cases,
    }

"""What the report says agrees with its own trends, and names causes that it has seen."""

import re
from itertools import pairwise

import pytest

from hilgw.examples import write_example
from hilgw.site.loader import load_site
from plc_sim.acceptance.results import Verdict
from plc_sim.acceptance.suite import Suite
from plc_sim.plc.programs import HANDOVER, shipped
from plc_sim.plc.soft_plc import build_plcs
from tests.plc_sim.acceptance.test_scenarios import outcome, steps
from tests.sites import RESUME, TAGS, edited, many_loops, pid_site


async def run_case(site, name):
    suite = Suite(site, sockets=False)
    return await next(case for case in suite.plan if case.name == name).run()


def check(case, words):
    (found,) = (check for check in case.checks if words in check.expected)
    return found


def number(pattern, text):
    return float(re.search(pattern.replace("#", r"([\d.]+)"), text)[1])


def respiration(folder, *program_edits):
    """The example; with edits, on its own export."""
    path = write_example(folder, protocol="modbus", only=["respiration"])
    if program_edits:
        program = build_plcs(load_site(path))["basin"].program
        text = "".join(source.text for source in program.library)
        (folder / "own.st").write_text(edited(text, *program_edits))
        own = ("[emulate.basin]\n", '[emulate.basin]\nprogram = "own.st"\n')
        path.write_text(edited(path.read_text("utf-8"), own), "utf-8")
    return load_site(path)


def own_program(folder, *edits, site_edits=()):
    plc = build_plcs(pid_site(folder, *site_edits))["basin"]
    (folder / "own.st").write_text(edited(shipped(HANDOVER).text + plc.generated.text(), *edits))
    return pid_site(folder, *site_edits, ("gain =", 'program = "own.st"\ngain ='))


STOPS_AT_ONCE = ("Slew := 50.0", "Slew := SEL(IO_pump_fault, 50.0, 0.0)")


@pytest.mark.parametrize(("edits", "rate"), [([], 50), ([STOPS_AT_ONCE], 10_000)])
async def test_a_trips_move_is_in_the_figure_though_it_is_not_judged(tmp_path, edits, rate):
    case = await run_case(respiration(tmp_path, *edits), "interlock: pump fault")
    (pump,) = (s for s in case.trends[0].series if s.name == "wastage, to the actuator")
    assert pump.unit == "m3/h"  # as its tag is, though the role is in m3/d
    fastest = max(abs(b - a) for a, b in pairwise(pump.values)) / 0.05
    assert fastest == pytest.approx(rate / 24, rel=1e-3)
    found = check(case, "wastage stays from")
    assert found.verdict is Verdict.PASSED
    assert "until the trip" in found.expected
    assert "from 0 to 125 m3/h" in found.expected
    assert f"from 0 to 20.833, and moved by at most {rate / 24:.4g} in a second" in found.measured
    assert ("(20.83 in one cycle of 0.05 s)" in found.measured) == bool(edits)
    assert "went local when IO_pump_fault rose" in case.remarks


async def test_a_scenario_expects_in_the_roles_unit_and_is_told_the_tags_too(tmp_path):
    text = steps('expect = "wastage"; above = 400; within = "5s"', 'expect = "wastage"; below = 1')
    found = check(await outcome(tmp_path, text, respiration(tmp_path)), "is below 1").measured
    assert number("it is # m3/d", found) == pytest.approx(24 * number(r"\(# m3/h", found), 1e-5)


async def test_a_fast_case_says_what_its_rate_is_a_mean_over_and_counts_plant_time(tmp_path):
    case = await run_case(respiration(tmp_path), "interlock: thin sludge")
    assert "a mean over up to 15 s of plant time" in check(case, "stays from").measured
    stops = check(case, "wastage goes to 0")
    assert 'within 9 min of plant time, counted from "thin sludge"' in stops.expected
    assert stops.measured == "after 5.25 min of plant time"
    assert "Thin.Q rose (it is set from IO_mlss_3 = 250)" in case.remarks


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("link loss", "cable pulled"),
        ("half-open link", "connection dies"),
        ("override", "operator takes over"),
        ("PLC restart", "power cut"),
        ("sensor NaN: pv", "sensor gives NaN"),
    ],
)
async def test_the_alarm_and_its_limit_are_timed_from_the_fault(tmp_path, name, fault):
    case = await run_case(pid_site(tmp_path), name)
    (trend,), found = case.trends, check(case, "lets go, with an alarm")
    (began,) = (mark.link_time for mark in case.marks if mark.text == fault)
    shown = trend.link_times[trend.states.index("released")] - began
    took = number("^after # s", found.measured)
    assert shown - 0.051 <= took <= shown + 1e-9  # the trend has a sample in each 50 ms
    assert took <= number(f'within # s, counted from "{fault}"', found.expected)


async def test_a_step_that_follows_another_keeps_its_own_allowance(tmp_path):
    lingers = (
        ("Armed : BOOL;", "Armed : BOOL; Linger : TOF;"),
        ("IF NOT Request THEN", "Linger(IN := Request, PT := T#1s); IF NOT Linger.Q THEN"),
    )
    case = await run_case(own_program(tmp_path, *lingers), "sensor NaN: pv")
    found = check(case, "returns to local")
    assert found.verdict is Verdict.FAILED
    assert found.expected.endswith("(0.3 s after the gateway let go)")
    assert "It ended early" in case.remarks


async def test_a_scenario_gives_times_from_its_last_action(tmp_path):
    case = await outcome(
        tmp_path,
        steps(
            'do = "cable-pull"',
            'expect = "remote"; is = false; within = "3s"',
            'expect = "state"; is = "released"; within = "1s"',
            'expect = "mode"; is = "auto"; within = "1s"',
        ),
    )
    remote, state, mode = (check(case, f"Line {line}:") for line in (5, 10, 15))
    assert remote.expected.endswith('within 3 s, counted from "cable-pull"')
    assert remote.measured == "after 1.9 s"
    assert state.expected.endswith('2.9 s, counted from "cable-pull" (1 s after the check above)')
    assert number("^after # s$", state.measured) < 1.9
    assert mode.measured == "it was so already, and stayed so"


@pytest.mark.parametrize(("per", "which"), [("1s", ": it went on"), ("10s", ": it let go (for 3s")])
async def test_a_spike_says_whether_the_loop_went_on_or_let_go(tmp_path, per, which):
    rate = ("[emulate", f'[loop.level.checks.pv]\nrate = 1\nper = "{per}"\n[emulate')
    case = await run_case(pid_site(tmp_path, rate), "sensor spiking: pv")
    assert which in check(case, "goes on, or lets go").measured


@pytest.mark.parametrize(
    ("rate", "which"), [("", "it left its range at"), ("rate = 1", "the loop stopped first")]
)
async def test_a_drift_says_whether_the_reading_left_its_range(tmp_path, rate, which):
    site = pid_site(tmp_path, ("[emulate", f"[loop.level.checks.pv]\n{rate}\n[emulate"))
    case = await run_case(site, "sensor drifting: pv")
    assert which in check(case, "leaves its range").measured
    assert f"the {'rate' if rate else 'range'} check" in check(case, "holds the loop").measured


async def test_a_reply_says_whether_the_link_and_control_were_ever_lost(tmp_path):
    site = pid_site(tmp_path, RESUME, ('hold = "3s"', 'hold = "400ms"'))
    late, garbled = [await run_case(site, f"{kind} reply") for kind in ("late", "garbled")]
    assert check(late, "connect").measured == "it never gave up its connection"
    assert check(late, "Either").measured.startswith("it kept control throughout")
    assert check(garbled, "connect").measured.startswith("after 0.")
    assert check(garbled, "Either").measured.startswith("it lost control")


async def test_nan_is_not_said_to_be_sent_to_a_tag_that_cannot_hold_it(tmp_path):
    tags = edited(TAGS, ("hr:6,float32,", "hr:6,uint16,0.1"))
    case = await run_case(pid_site(tmp_path, tags=tags), "clamp")
    assert not any("NaN" in found.expected for found in case.checks)
    assert "NaN is not sent to out" in case.remarks
    assert check(case, "far too low").measured.startswith("out was sent 0,")


async def test_an_output_with_one_limit_is_held_to_it(tmp_path):
    tags = edited(TAGS, ("rw,0,100", "rw,0,"))
    site = pid_site(tmp_path, tags=tags)
    text = edited(build_plcs(site)["basin"].generated.text(), ("END_PROGRAM", "IO_out := -1.0;"))
    (tmp_path / "own.st").write_text(f"{text}END_PROGRAM")
    assert check(await run_case(site, "shadow"), "at or above 0").verdict is Verdict.PASSED
    site = pid_site(tmp_path, ("gain =", 'program = "own.st"\ngain ='), tags=tags)
    assert check(await run_case(site, "shadow"), "at or above 0").verdict is Verdict.FAILED


async def test_the_time_in_stop_and_the_plants_keys_are_not_left_out_in_silence(tmp_path):
    stop = await run_case(pid_site(tmp_path), "PLC stop")
    assert "in which the PLC did not run" in check(stop, "never remote").measured
    path = write_example(tmp_path / "tower", protocol="modbus", only=["injector"])
    suite = Suite(load_site(path), sockets=False)
    suite.narrow((), ["no off-gas"])
    results = await suite.run()
    assert 'The plant has profile = "constant"' in results.cases[0].remarks
    true, read = (series.values for series in results.cases[0].trends[0].series[:2])
    assert true != read  # the probe is sound, but noisy
    assert any("loop 'injector': air_flow, liquid_flow" in note for note in results.notes)


async def test_a_fault_of_the_program_is_not_forgotten_at_its_next_start(tmp_path):
    site = own_program(
        tmp_path, ("END_PROGRAM", "WHILE IO_local_out > 90.0 DO END_WHILE; END_PROGRAM")
    )
    case = await outcome(
        tmp_path,
        steps(
            'do = "set"; signal = "local_out"; value = 95',
            'after = "1s"; do = "set"; signal = "local_out"; value = 30',
            'do = "plc-start"',
            'expect = "remote"; is = false; within = "1s"',
        ),
        site,
    )
    assert "own.st:" in check(case, "without a fault").measured


async def test_the_loop_that_takes_no_control_is_the_one_described(tmp_path):
    text, tags = many_loops(2)
    never_ready = ("gain =", 'loop.level0.ready_after = "1h"\ngain =')
    site = pid_site(tmp_path, never_ready, site=text, tags=tags)
    measured = check(await run_case(site, "with the other loops"), "Every loop takes").measured
    assert measured.startswith("not so: level0: the PLC is local")
    assert "level1" not in measured


PERMIT = "Permit := IO_permit"
WATCHDOG = "Dog(IN := GW_BEAT = Last, PT := T#2s); Last := GW_BEAT; level_Handover("


def declaring(text):
    return ("Clock : HilClock;", f"Clock : HilClock; {text}")


@pytest.mark.parametrize(
    ("edits", "named"),
    [
        ([(PERMIT, f"{PERMIT} AND IO_pv < 1.8")], r"Handover.Permit fell \(.* IO_pv = 1\.8"),
        (
            [
                declaring("High : BOOL;"),
                (PERMIT, f"{PERMIT} AND NOT High"),
                ("END_PROGRAM", "IF IO_pv > 1.8 THEN High := TRUE; END_IF; END_PROGRAM"),
            ],
            r"High rose \(it is set from IO_pv = 1\.8\d*\), and then level_Handover.Permit fell",
        ),
        (
            [
                declaring("Slow : TON; Trips : WORD;"),
                (PERMIT, f"{PERMIT} AND Trips = 0"),
                ("END_PROGRAM", "Slow(IO_pv > 1.8, T#5s); Trips.2 := Slow.Q; END_PROGRAM"),
            ],
            r"Slow.Q rose \(it is set from IO_pv = 1\.8",
        ),
        (
            [("END_PROGRAM", "IF IO_out > 38.0 THEN PLC_REMOTE := FALSE; END_IF; END_PROGRAM")],
            r"PLC_REMOTE fell \(it is set from IO_out = 38",
        ),
        (
            [
                declaring("Dog : TON; Last : UINT;"),
                (PERMIT, f"{PERMIT} AND NOT Dog.Q"),
                ("level_Handover(", WATCHDOG),
            ],
            r"Dog.Q rose \(it is set from GW_BEAT.*a TON counts plant time",
        ),
    ],
    ids=["in the permit", "a flag", "a timer and a word", "over the block", "a TON watchdog"],
)
async def test_when_a_users_program_takes_control_back_its_cause_is_named(tmp_path, edits, named):
    slow = [('period = "1s"', 'period = "10s"'), ("gain =", 'scan = "20ms"\ngain =')]
    site = own_program(tmp_path, *edits, site_edits=slow)
    text = steps('expect = "remote"; is = true; for = "1h"', header='speed = 50\nclock = "plant"')
    measured = check(await outcome(tmp_path, text, site), "remote is true").measured
    assert re.search(f"the PLC went local when (level_)?{named}", measured), measured
    assert ("TON" in measured) == ("TON" in named)


async def test_a_plc_that_was_never_remote_gets_no_hint(tmp_path):
    text = steps('expect = "remote"; is = true', header='mode = "shadow"\nspeed = 10')
    case = await outcome(tmp_path, text, own_program(tmp_path))
    assert re.fullmatch(
        r"it is false; the PLC is local, and the gateway is \w+ \([^()]*\)",
        check(case, "remote is").measured,
    )

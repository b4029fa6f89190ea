import numpy as np
import pytest

from hilgw.problems import InputError
from plc_sim.plants.activated_sludge import SludgeSettings, influent_file, load_influent
from plc_sim.plants.activated_sludge.influent_columns import parse_columns
from plc_sim.plants.activated_sludge.plant import ActivatedSludge
from plc_sim.plants.activated_sludge.states import FLOW, S_ALK, S_I, S_NH, S_S, X_BH, X_P, X_S
from tests.needs import public_file


def load(influent, **settings):
    return load_influent(SludgeSettings(influent=str(influent), **settings))


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "influent.csv"
        path.write_bytes(text.encode(encoding))
        return path

    return save


def test_the_week_has_the_papers_means():
    week = load("week")
    table = week.table[:-1]
    assert week.days[[0, 1, -1]] == pytest.approx([0, 1 / 96, 7])
    assert week.table[-1] == pytest.approx(week.table[0])
    assert table[:, FLOW].mean() == pytest.approx(20000)
    biodegradable = table[:, [S_S, X_S, X_BH]].sum(axis=1)
    assert np.average(biodegradable, weights=table[:, FLOW]) == pytest.approx(300, rel=1e-4)


def test_the_week_is_quiet_at_night_and_at_the_weekend():
    days = load("week").table[:-1].reshape(7, 96, -1)
    for day, share in zip(days, [1] * 5 + [0.85] * 2, strict=True):
        np.testing.assert_allclose(day, share * days[0])
    flow, ammonium = days[0, :, FLOW], days[0, :, S_NH]
    assert 4 <= flow.argmin() / 4 <= 6
    assert 11 <= flow.argmax() / 4 <= 13
    assert np.ptp(ammonium) / ammonium.mean() == pytest.approx(np.ptp(flow) / flow.mean() / 2)


def test_storms_fall_on_tuesday_and_thursday_afternoon():
    columns = [FLOW, S_NH, X_S]
    ratio = load("storm-week").table[:, columns] / load("week").table[:, columns]
    assert ratio[96 + 60] == pytest.approx([3, 0.85, 4])
    assert ratio[3 * 96 + 60] == pytest.approx([3, 0.85, 0.5])
    wet = np.flatnonzero((abs(ratio - 1) > 1e-9).any(axis=1))
    assert list(wet) == [day * 96 + row for day in (1, 3) for row in range(49, 72)]


def test_the_week_follows_the_sites_flow_and_water():
    table = load("week", flow=5000, influent_scale=2, composition={"S_NH": 50}).table[:-1]
    assert table[:, FLOW].mean() == pytest.approx(10000)
    assert np.average(table[:, S_NH], weights=table[:, FLOW]) == pytest.approx(50)


def test_the_iwa_dry_file_is_read_as_it_is():
    path = public_file("bsm1-influent/Inf_dry_2006.txt")
    influent = load(path, layout="bsm1")
    read = np.column_stack([influent.days, influent.table])
    np.testing.assert_array_equal(read, np.loadtxt(path, skiprows=1))
    assert influent.notes == ()


@pytest.mark.parametrize("weather", ["rain", "strm"])
def test_a_wet_iwa_file_is_scaled_to_the_plant_and_diluted(weather):
    path = public_file(f"bsm1-influent/Inf_{weather}_2006.txt")
    flow = np.loadtxt(path, skiprows=1)[:, -1]
    dry_flow = np.loadtxt(public_file("bsm1-influent/Inf_dry_2006.txt"), skiprows=1)[:, -1]
    influent = load(path)
    np.testing.assert_allclose(influent.table[:, FLOW], flow * 20000 / 18446)
    np.testing.assert_allclose(influent.table[:, S_I], 30 * dry_flow / flow, rtol=1e-4)
    assert len(influent.notes) == 2
    np.testing.assert_array_equal(load(path, influent_scale=1).table[:, FLOW], flow)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("t,Q,S_NH,Remarks\n0,1000,20.5,\n0.4,3000,30,rain\n", "utf-8"),
        (
            "Inlet works\r\n\r\nSnh;Time (d);Flow\r\n20,5;0;1000\r\n30;0,4;3000\r\n;;\r\n",
            "utf-8-sig",
        ),
        ("day\tflow\tsnh\n100\t1e3\t20.5\n100.4\t3e3\t30", "utf-16"),
    ],
)
def test_a_users_file_is_taken_at_its_word(saved, text, encoding):
    influent = load(saved(text, encoding), flow=2000, composition={"S_S": 80})
    assert influent.days == pytest.approx([0, 0.4])
    assert influent.table[:, [FLOW, S_NH, S_S]].tolist() == [[1000, 20.5, 80], [3000, 30, 80]]
    (note,) = influent.notes
    assert "S_S" in note
    assert "S_NH" not in note


def test_a_file_is_interpolated_and_repeats_in_whole_days(saved):
    path = saved("t,Q\n0,10000\n0.25,20000\n0.5,30000\n0.75,26000\n")
    plant = ActivatedSludge(SludgeSettings(influent=path.name), path.parent)
    flows = []
    for _ in range(11):
        flows.append(plant.read("influent_flow") / 1000)
        plant.advance(3 * 3600)
    assert flows == pytest.approx([10, 15, 20, 25, 30, 28, 26, 18, 10, 15, 20])


def test_every_fault_is_reported_by_file_and_line(saved):
    path = saved("t,Q,Snh4,Ss\n0,100,1,1\n1,100,1,1.2.3\n2,100,1,1\n06:00,100,1,1\n3,9,1,1\n")
    with pytest.raises(InputError) as caught:
        load(path)
    expected = [(1, "did you mean 'S_NH'"), (3, "Ss: '1.2.3'"), (5, "t: '06:00' is not a time")]
    for problem, (line, cause) in zip(caught.value.problems, expected, strict=True):
        assert (problem.file, problem.line) == (path, line)
        assert cause in problem.message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("t,Q\n", "at least two rows"),
        ("t,Q\n0,100\n", "at least two rows"),
        ("t,Ss\n0,1\n1,1\n", "'Q' is missing"),
        ("t,Q\n0,0\n1,0\n", "0 in every row"),
        ("t,Q\n0,nan\n1,inf\n", "csv:2: 'Q' holds no good value: 'nan' .*1 more"),
        ("t,Q\n0,100\n1,-5\n", "csv:3: Q: -5 is negative"),
        ("t,Q,S_NH [mg NH4/l]\n0,1,1\n1,1,1\n", "different substances"),
        ("t,Q [kg/h]\n0,1\n1,1\n", "'kg/h' cannot be converted to 'm3/d'"),
    ],
)
def test_an_unusable_file_is_refused(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        load(saved(text))


def test_a_wrong_name_is_refused(tmp_path):
    with pytest.raises(InputError, match="did you mean 'storm-week'"):
        load("storm_week")
    with pytest.raises(InputError, match=r"absent\.csv"):
        load(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("flow", "scale", "doubted"), [(830, 1, True), (830, 24, False), (2e7, 1, True)]
)
def test_a_flow_in_another_unit_is_doubted(tmp_path, flow, scale, doubted):
    (tmp_path / "in.csv").write_text(f"t,Q\n0,{flow}\n1,{flow}\n")
    notes = load_influent(SludgeSettings(influent="in.csv", influent_scale=scale), tmp_path).notes
    assert ("check that Q is in m3/d" in notes[-1]) == doubted


def flows(influent):
    return influent.table[:-1, FLOW].tolist()


def test_an_outage_is_named_by_its_line_and_length(saved):
    rows = (f"{hour / 24},18000" for hour in range(168) if not 25 <= hour <= 119)
    notes = load(saved("\n".join(["t,Q", *rows]))).notes
    assert notes[0] == "line 27: there is a gap of 96 h before this line"


@pytest.mark.parametrize("heading", ["time", "datetime", "Zeitstempel"])
@pytest.mark.parametrize("stamp", ["2025-03-03 {:02}:00", "3/3/25 {}:00", "{:02}:00"])
def test_timestamps_give_the_same_as_days(saved, heading, stamp):
    rows = list(zip((0, 6, 12, 18), (18000, 12000, 29000, 21000), strict=True))
    stamped = load(
        saved(f"{heading};flow\n" + "".join(f"{stamp.format(h)};{q}\n" for h, q in rows))
    )
    plain = load(saved("t,Q\n" + "".join(f"{h / 24},{q}\n" for h, q in rows)))
    assert stamped.days.tolist() == plain.days.tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert stamped.table.tolist() == plain.table.tolist()


@pytest.mark.parametrize("header", ["t,Q (m3/h)", "t,Q\nd,m³/h", "Time [d],Flow in m3/h"])
def test_a_flow_is_converted(saved, header):
    influent = load(saved(f"{header}\n0,750\n0.25,500\n0.5,1200\n0.75,875\n"))
    assert flows(influent) == [18000, 12000, 28800, 21000]


@pytest.mark.parametrize("lost", ["Bad", "", "#N/A", "I/O Timeout", "-9999", "NULL"])
def test_a_lost_reading_is_interpolated(saved, lost):
    influent = load(saved(f"t,Q,S_NH\n0,2e4,29\n1,2e4,{lost}\n2,2e4,40\n3,2e4,33\n"))
    assert influent.table[:, S_NH].tolist() == [29, 34.5, 40, 33]
    assert influent.notes[0].startswith("line 3: left out a value of S_NH")


def test_digits_are_grouped_only_where_the_file_shows_it(saved):
    rows = 't,Q,S_NH\n0,"18,000",29\n{},"12,000",{}\n'
    assert load(saved(rows.format(0.25, 23.4))).table[:, FLOW].tolist() == [18000, 12000]
    with pytest.raises(InputError, match="csv:2: Q: '18,000' is ambiguous"):
        load(saved(rows.format(1, 23)))


@pytest.mark.parametrize(("cell", "count", "rest"), [("n/a", 1, 1999), ("-5", 3, 1997)])
def test_one_cause_is_counted_and_not_listed(saved, cell, count, rest):
    with pytest.raises(InputError, match=f"and {rest} more, up to line 2001") as caught:
        load(saved("t,Q\n" + "".join(f"{day},{cell}\n" for day in range(2000))))
    assert len(caught.value.problems) == count


def test_other_columns_are_passed_over(saved):
    influent = load(saved("t,Q,S_NH,pH,Operator\n0,2e4,29,7,Ann\n1,2e4,30,7.1,Bo\n"))
    assert influent.table[:, S_NH].tolist() == [29, 30]
    assert influent.notes[-1] == "pH, Operator: not used"


def test_the_user_says_which_column_is_which(saved):
    path = saved("No,Uhr,FT101,AT1,SS,TT\n1,0,250,29,300,50\n2,36,200,30,310,59\n")
    options = ["t=Uhr [h]", "q=ft101 [l/s]", "S_NH=AT1", "S_S=", "temperature=TT (degF)"]
    table = {"t": "Uhr [h]", "Q": {"column": "FT101", "unit": "l/s"}, "S_NH": "AT1", "S_S": ""}
    for named in (parse_columns(options), table | {"temperature": "TT [°F]"}):
        influent = load(path, influent_columns=named)
        assert (influent.days.tolist(), *influent.temperature) == (
            [0, 1.5],
            *map(pytest.approx, (10, 15)),
        )
        expected = [[21600, 29, 69.5], [17280, 30, 69.5]]
        np.testing.assert_allclose(influent.table[:, [FLOW, S_NH, S_S]], expected)


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["Q"], "such as Q=FT101"), (["S_NH4=a"], "did you mean 'S_NH'"), (["Q=a", "q=b"], "twice")],
)
def test_a_wrong_option_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        parse_columns(options)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n0,1\n1,1\n", "the time is missing.* a, b; head it t.*--column t=NAME"),
        ("t,FT1\n0,1\n1,1\n", "'Q' is missing.*--column Q=NAME.*has: FT1.*S_NH.*COD"),
    ],
)
def test_what_is_missing_is_said_with_what_is_known(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        load(saved(text))


def test_total_cod_is_split_by_the_composition(saved):
    table = load(saved("t,Q,COD\n0,2e4,762.38\n1,2e4,381.19\n")).table
    assert table[0, : X_P + 1] == pytest.approx([60, 139, 102.4, 404.64, 56.34, 0, 0])
    table = load(saved("t,Q,COD,S_S\n0,2e4,411.69,100\n1,2e4,400,100\n")).table
    assert table[0, : X_P + 1] == pytest.approx([30, 100, 51.2, 202.32, 28.17, 0, 0])


@pytest.mark.parametrize(("unit", "value"), [("mmol/l", 7), ("mg/l", 350.28), ("mg/l", 7)])
def test_alkalinity_comes_out_in_moles(saved, unit, value):
    table = load(saved(f"t,Q,S_ALK ({unit})\n0,2e4,{value}\n1,2e4,{value}\n")).table
    assert table[0, S_ALK] == pytest.approx(7)


def test_a_meter_that_reads_just_below_zero_gives_zero(saved):
    influent = load(saved("t,Q\n0,30000\n1,-12\n2,30000\n"))
    assert influent.table[:, FLOW].tolist() == [30000, 0, 30000]
    assert influent.notes[0] == "line 3: Q: -12 is taken as 0"


def test_the_gateways_own_export_holds_each_value(saved):
    rows = "2026-03-14T00:00:00.000Z,750\n2026-03-15T00:00:00.000Z,1000\n"
    influent = load(saved(f"time,inlet:Q [m3/h]\n{rows}2026-03-16T00:00:00.000Z,\n"))
    assert np.interp([0.9, 1.9], influent.days, influent.table[:, FLOW]).tolist() == [18000, 24000]
    assert influent.days[-1] == pytest.approx(2)


def test_a_file_is_read_again_only_when_it_has_changed(tmp_path, monkeypatch):
    opened, open_file = [], influent_file.open_file
    monkeypatch.setattr(influent_file, "open_file", lambda *a: opened.append(a) or open_file(*a))
    settings = SludgeSettings(influent="in.csv")
    for flow in (18000, 19000):
        rows = [f"{flow},{day},2025-03-03 1{day}:00" for day in (1, 3)]
        (tmp_path / "in.csv").write_text("\n".join(["Q,T,Remarks", *rows]))
        for _ in range(2):
            influent = load_influent(settings, tmp_path)
            assert (influent.days.tolist(), influent.table[0, -1]) == ([0, 2], flow)
            influent.days[:] = influent.table[:] = 0
    assert len(opened) == 2

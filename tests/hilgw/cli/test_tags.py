import json

import pytest

from hilgw.cli.commands.tags import tags
from hilgw.cli.output import new_app, run_app
from tests.hilgw.tags import samples


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(content, *options):
        path = tmp_path / "tags.csv"
        path.write_text(content, encoding="utf-8")
        app = new_app("")
        app.command()(tags)
        monkeypatch.setattr("sys.argv", ["tags", str(path), *options])
        with pytest.raises(SystemExit) as caught:
            run_app(app, "tags")
        return caught.value.code, *capsys.readouterr()

    return run


def test_json_gives_each_tag_with_its_offset(run):
    code, out, _ = run("name,address,type,scale,access,max\nP1,400002,INT,0.1,rw,50\n", "--json")
    assert code == 0
    assert json.loads(out) == [
        {
            "name": "P1",
            "address": "hr:1",
            "type": "int16",
            "order": "ABCD",
            "scale": 0.1,
            "offset": 0,
            "unit": "",
            "access": "rw",
            "min": None,
            "max": 50,
            "no_value": None,
            "description": "",
        }
    ]


def test_the_table_shows_text_as_it_is_but_for_control_characters(run):
    code, out, _ = run('name,address,type,description\n[/red],40002,int,"a\x1b[2J\nb"\n')
    assert code == 0
    assert out.splitlines() == [
        "name    address  type   order  scale  offset  access  description",
        "[/red]  hr:1     int16  ABCD   1      0       r       a [2J b",
        "",
        "1 tag, 0 writable",
    ]


def test_a_faulty_list_exits_with_2_and_shows_no_tag(run):
    code, out, err = run("name,address,type\na,hr:0,int\nb,7,int\n")
    assert (code, out) == (2, "")
    assert "tags.csv:3: tag 'b'" in err


def test_an_import_warns_of_refused_rows_and_can_be_written_once(run, tmp_path):
    export = samples.PRODUCTIVITY + "STR-000001,Recipe,TRUE,400001,400004,,\n"
    target = tmp_path / "edit.csv"
    code, out, err = run(export, "--json", "-o", str(target))
    assert (code, len(json.loads(out))) == (0, 4)
    assert "tags.csv:7: not imported: tag 'Recipe'" in err
    assert run(target.read_text("utf-8-sig"), "--json") == (0, out, "")
    code, _, err = run(export, "-o", str(target))
    assert (code, "is there already" in err) == (2, True)


def test_a_map_and_an_order_may_be_given(run, tmp_path):
    (tmp_path / "map.toml").write_text(samples.MAP)
    code, out, _ = run(samples.HAND_KEPT, "--map", str(tmp_path / "map.toml"), "--order", "dcba")
    assert (code, out.splitlines()[1].split()[:4]) == (0, ["Level", "hr:2", "float32", "DCBA"])
    assert out.endswith("2 tags, 0 writable, from a column map; 0 rows refused\n")

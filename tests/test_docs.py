"""What the pages say of commands, keys and each other is true."""

import itertools
import re
import runpy

import pytest
from typer.main import get_command

import hilgw
from hilgw.cli.app import app as hilgw_app
from hilgw.store.history.layout import SCHEMA as HISTORY
from hilgw.store.schema import STATE
from plc_sim.cli import app as plc_sim_app
from tests.needs import ROOT
from tests.pages import INDEX, PAGES, README, lines_of
from tests.sites import pid_site

PROGRAMS = {"hilgw": get_command(hilgw_app), "plc-sim": get_command(plc_sim_app)}
FENCED = re.compile(r"^ *```(\w*)\n(.*?)```", re.DOTALL | re.MULTILINE)
#: A call of one of our programs, up to where the shell would end it.
CALL = re.compile(r"(?:^|[(=]|bin/|[;&|] | {4})(hilgw|plc-sim) ((?:\S\||[^|;&)])*)")
#: Options that a page names without their program, which is not ours.
DOCKER = {"--device", "--group-add", "--stop-timeout"}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def read(page):
    return page.read_text("utf-8")


def leaves(command, path):
    if not hasattr(command, "commands"):
        yield path, command
    for name, child in getattr(command, "commands", {}).items():
        yield from leaves(child, (*path, name))


COMMANDS = dict(leaf for name, root in PROGRAMS.items() for leaf in leaves(root, (name,)))


def options_of(command):
    return {"--help", *(name for p in command.params for name in (*p.opts, *p.secondary_opts))}


def options_in(text):
    return set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", text))


def spans(text):
    """Inline code. A command that is followed by links to its subcommands takes them as `a|b`."""
    text = re.sub(
        r"`((?:hilgw|plc-sim) \w+)` ((?:\[`\w+`\]\(\S+\),? )+)",
        lambda m: f"`{m[1]} {'|'.join(re.findall(r'`(.+?)`', m[2]))}`",
        FENCED.sub("", text),
    )
    return [" ".join(span.replace("\\|", "|").split()) for span in re.findall(r"`([^`]+)`", text)]


def calls(text):
    """Each call in a page, as its words. `a|b` gives one call for each."""
    lines = spans(text) + re.findall(r"(?m)^ {4}(\S.*)", FENCED.sub("", text))
    for language, body in FENCED.findall(text):
        lines += lines_of(body) if language in ("sh", "") else []
    for line in lines:
        for name, rest in CALL.findall(line.strip()):
            yield from itertools.product([name], *(word.split("|") for word in rest.split()))


def faults(words):
    command, rest = PROGRAMS[words[0]], list(words[1:])
    while hasattr(command, "commands") and rest and re.match("[a-z]", rest[0]):
        if (command := command.commands.get(rest.pop(0))) is None:
            return ["no such command"]
    return sorted(options_in(" ".join(rest)) - options_of(command))


def anchors(text):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", FENCED.sub("", text))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def section(page, heading):
    return read(page).partition(f"\n## {heading}\n")[2].partition("\n## ")[0]


def figures(text):
    """Each number that is no part of a name, with its per cent sign if it has one."""
    return set(re.findall(r"(?<![\w.,-])\d+(?:[.,]\d+)*(?:e-?\d+)?(?: %)?", " ".join(text.split())))


def links(page):
    prose = re.sub(r"`[^`]+`", "code", FENCED.sub("", read(page)))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        yield (page.parent / file).resolve() if file else page, anchor


@each_page
def test_tables_match_the_code(page):
    refreshed = runpy.run_path(str(ROOT / "docs" / "tables.py"))["refreshed"]
    assert refreshed(read(page)) == read(page), "run `make docs`"


@each_page
def test_links_lead_somewhere(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(read(file)))
    ]
    assert not broken


def test_the_readme_leads_to_the_index_and_the_index_to_every_page():
    assert (INDEX, "") in links(README)
    assert set(PAGES) - {file for file, _ in links(INDEX)} == {README, INDEX}


def test_each_figure_of_the_readme_stands_in_the_benchmarks():
    quoted = figures(section(README, "Figures"))
    assert quoted
    assert quoted - figures(read(ROOT / "docs/explanation/benchmarks.md")) == set()


def test_the_glossary_is_in_alphabetical_order():
    words = re.findall(r"(?m)^\| \[(.*?)\]", read(ROOT / "docs/glossary.md"))
    assert words
    assert words == sorted(set(words), key=str.lower)


def test_the_table_of_releases_begins_with_this_one_and_repeats_no_version():
    table = section(ROOT / "docs/how-to/upgrade.md", "Releases")
    rows = re.findall(r"(?m)^\| (\d\S*) \| (\d+) \| (\d+) \|$", table)
    assert rows[0] == (hilgw.__version__, str(len(STATE.steps)), str(len(HISTORY.steps)))
    versions = [tuple(map(int, version.split("."))) for version, _, _ in rows]
    assert versions == sorted(set(versions), reverse=True)


@each_page
def test_commands_and_options_exist(page):
    text = read(page)
    assert not {" ".join(words): faults(words) for words in calls(text) if faults(words)}
    known = DOCKER.union(*map(options_of, [*COMMANDS.values(), *PROGRAMS.values()]))
    alone = " ".join(span for span in spans(text) if span.startswith("--"))
    assert options_in(alone) - known == set()


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("`hilgw chek SITE`", ["no such command"]),
        ("`hilgw loop status\\|stop SITE`", ["no such command"]),
        ("```sh\nplc-sim test site.toml \\\n  --reprot out  # --fine\n```", ["--reprot"]),
        ("```sh\nexport T=$(hilgw token add site.toml ann --emulate)\n```", ["--emulate"]),
    ],
)
def test_a_wrong_command_would_be_found(text, found):
    assert [fault for words in calls(text) for fault in faults(words)] == found


def test_every_command_is_listed():
    table = read(ROOT / "docs/reference/commands.md").partition("\n## ")[0]
    listed = {words[:length] for words in calls(table) for length in (2, 3)}
    assert set(COMMANDS) - listed == set()


def test_the_manuals_site_file_loads(tmp_path):
    site = re.search(r"```toml\n(.*?)```", read(ROOT / "docs/reference/site-file.md"), re.S)[1]
    assert pid_site(tmp_path, site=site).loops["level"].supervised


def test_the_architecture_page_points_at_code_that_exists():
    text = read(ROOT / "docs/development/architecture.md")
    for path in re.findall(r"`([\w/]+\.(?:py|st))`", text):
        assert (ROOT / path).exists() or (ROOT / "hilgw/runtime" / path).exists(), path
    places = re.findall(r"`([\w.]+)` in `([\w/.]+)`", text)
    assert len(places) >= 10
    for name, path in places:
        for part in name.split("."):
            definition = rf"(?:class|def|FUNCTION_BLOCK) {part}\b|^{part} ="
            assert re.search(definition, read(ROOT / path), re.MULTILINE), name

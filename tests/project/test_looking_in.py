"""`trace` and `sql`."""

import json
import shutil

import polars as pl
import pytest

import otolith

PROJECT = """format = 1
stock = { name = "Test fish", years = [2001, 2003], ages = [0, 5] }
fleets = { net.gears = ["NET"], line.gears = ["HOOK"], derby = {} }

[sources.tickets]
kind = "landings"
path = "tickets_*.csv"
unit = "lb"
bad_rows = "set_aside"
max_bad_share = 0.2

[[removals]]
source = "tickets"
fleet = "line"

[[removals]]
source = "tickets"
fleet = "net"
steps = [{ rule = "scale", factor = 1.5, why = "Under-reporting" }]
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stock")
    (folder / "otolith.toml").write_text(PROJECT)
    (folder / "tickets_a.csv").write_text(
        "year,gear,amount\n2001,NET,1\n2002,NET,10\n2002,NET,20\n2002,HOOK,5\n2002,NET,3O\n"
    )
    (folder / "tickets_b.csv").write_text("Tickets\n\nyear,gear,amount\n2002,net,70\n")
    return otolith.run(folder).folder


def test_trace_gives_the_steps_and_the_lines_behind_a_cell(out):
    found = otolith.trace(out, "removals", fleet="net", year=2002)
    assert found.cell["value"].to_list() == [150]
    assert found.steps["after"][0] == 100
    assert found.steps.select("rule", "before", "after", "why").row(-1) == (
        "scale",
        100,
        150,
        "Under-reporting",
    )
    assert found.records.select("file", "line", "amount").rows() == [
        ("tickets_a.csv", 3, 10),
        ("tickets_a.csv", 4, 20),
        ("tickets_b.csv", 4, 70),
    ]


def test_trace_from_the_command_line_after_the_output_has_moved(out, command, tmp_path):
    moved = shutil.copytree(out, tmp_path / "it's [here]")
    shown = command(
        "trace", moved, "removals", "fleet=net", "year=2002", "--out", tmp_path / "r.csv"
    )
    assert "Under-reporting" in shown.out
    assert "3-4" in shown.out
    assert pl.read_csv(tmp_path / "r.csv")["amount"].sum() == 100


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (["removals", "year=2002"], 'Also give fleet= ("net" and "line")'),
        (["removals", "fleet=nett"], 'Did you mean "net"?'),
        (["removals", "fleet=net", "year=1999"], "It has 2001-2002"),
        (["removals", "yr=1"], 'Did you mean "year"?'),
        (["removals", "2002"], "KEY=VALUE"),
        (["removal"], 'Did you mean "removals"?'),
    ],
)
def test_a_cell_that_is_not_one_is_explained(out, command, cell, message):
    failed = command("trace", out, *cell)
    assert (failed.code, message in failed.err) == (2, True)


def test_sql_reaches_sources_rejects_the_ledger_and_the_package(out, command):
    assert command("sql", out, "SELECT sum(amount) AS lb FROM tickets").out == "lb\n106\n"
    assert otolith.query(out, "SELECT file, line, value FROM rejected").rows() == [
        ("tickets_a.csv", 6, "3O")
    ]
    assert otolith.query(out, "SELECT records FROM ledger WHERE action = 'read'").item() == 6
    assert otolith.query(out, "SELECT max(value) FROM package.removals").item() == 150
    assert {"tickets", "rejected", "ledger", "package.removals"} <= set(otolith.query(out)["table"])


@pytest.mark.parametrize(
    "sql",
    [
        "COPY tickets TO '{folder}/copy.csv'",
        "DROP VIEW tickets",
        "SELECT 1; SELECT 2",
        "SET enable_external_access = true",
        "LOAD json",
        "FROM read_csv('{folder}/tickets_a.csv')",
        "SELEKT 1",
    ],
)
def test_sql_is_read_only_and_sees_no_other_file(out, command, sql):
    assert command("sql", out, sql.format(folder=out.parent.as_posix())).code == 2
    assert not (out.parent / "copy.csv").exists()


def test_a_newer_warehouse_is_refused(out, tmp_path):
    path = shutil.copytree(out, tmp_path / "out") / "warehouse/catalogue.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"format": 99}))
    with pytest.raises(otolith.SettingsError, match="Upgrade otolith"):
        otolith.query(tmp_path / "out", "FROM tickets")

"""The report's frame, its side files, and the command that writes it again."""

import io
import json
import re

import polars as pl
import pytest
from PIL import Image

import otolith
from otolith.report.numbers import cell_texts, ratio_text


def test_every_figure_and_table_is_numbered_and_has_its_file(planted):
    page = (planted / "report.html").read_text(encoding="utf-8")
    for kind, ending in (("Figure", "png"), ("Table", "csv")):
        numbers = [int(n) for n in re.findall(rf"<figcaption><b>{kind} (\d+)\.</b> \w", page)]
        files = sorted(planted.glob(f"report_files/{kind.lower()}_*.{ending}"))
        assert numbers == [int(file.name.split("_")[1]) for file in files]
        assert numbers == list(range(1, len(files) + 1)) and len(files) > 15
    for file in planted.glob("report_files/*.png"):
        assert (
            Image.open(io.BytesIO(file.read_bytes())).convert("RGB").getpixel((0, 0)) == (255,) * 3
        )
    assert set(re.findall(r'href="#([^"]+)"', page)) <= set(re.findall(r'id="([^"]+)"', page))


def test_the_first_screen_has_the_status_and_its_spread(planted):
    overview = (planted / "report.html").read_text(encoding="utf-8").partition("<nav")[0]
    runs = pl.read_csv(planted / "ensemble/benchmarks.csv").filter(quantity="ssb_over_msst")
    base, lower, upper = runs["base", "lower", "upper"].row(0)
    assert f"SSB / MSST = {ratio_text(base)}" in overview
    assert f"95% of runs: {lower:.2f} to {upper:.2f}" in overview
    assert "The years that each series covers" in overview and "<b>Warnings</b>" in overview


def test_a_run_plots_any_figure_and_a_fleet_keeps_its_colour(planted):
    run = otolith.run(planted.parent)
    assert run.unchanged and "SSB/MSST" in repr(run)
    lines = [
        run.plot("removals").axes[1].lines[0],
        run.plot("indices").axes[0].lines[0],
        run.plot("index_handline_index").axes[0].lines[0],
        run.plot("index_fits").axes[0].lines[-1],
        run.plot("selectivity").axes[1].lines[0],
    ]
    assert {line.get_color() for line in lines} == {"#E69F00"}  # handline is the second fleet
    with pytest.raises(otolith.SettingsError, match='Did you mean "kobe"'):
        run.plot("kobi")


def test_results_of_another_package_are_left_out_and_edits_stay_known(landings_only, command):
    out = landings_only()
    (out / "ensemble").mkdir()
    (out / "ensemble/run.json").write_text(json.dumps({"package": "sha256:0"}))
    (out / "notes.txt").write_text("mine")
    removals = out / "package/removals.csv"
    removals.write_text(removals.read_text().replace(",0.05,", ",0.06,"))
    done = command("report", out)
    assert done.code == 0 and "(data; 2 cells withheld)" in done.out
    assert "ensemble was made from other data or settings" in done.err
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "other data or settings: ensemble" in page and "edited since the run" in page
    assert (out / "notes.txt").read_text() == "mine"
    with pytest.raises(otolith.OutputError, match="would replace the edits"):
        otolith.run(out.parent)
    wrong = command("report", out.parent)
    assert wrong.code == 2 and f"Did you mean {out}?" in wrong.err


def test_a_status_near_the_line_shows_its_side():
    assert list(map(ratio_text, (0.9984, 1.0003, 1.0, 1.404))) == [
        "0.998",
        "1.0003",
        "1.00",
        "1.40",
    ]


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([78.44, 1060.5, 144.0, None], ["78.4", "1,060.5", "144.0", ""]),
        ([0.0996, 0.125, float("nan")], ["0.100", "0.125", "withheld"]),
        ([0.236, 1496864.2, 1.63], ["0.236", "1,496,864", "1.630"]),
        ([0.00001, 0.5, 0.7], ["1.00e-05", "0.500", "0.700"]),
    ],
)
def test_a_column_has_one_precision_unless_that_would_hide_a_number(values, texts):
    assert cell_texts(pl.Series("x", values), "withheld", aligned=True) == texts

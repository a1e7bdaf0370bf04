"""The report in headless Chromium, opened as a file with nothing beside it."""

import json
import os
import re
import shutil
import subprocess
from html import unescape

import pytest

import otolith

FLEET = "<script>alert(1)</script>"
PROJECT = f"""format = 1
stock = {{ name = "<img src=x onerror=alert(2)> & co", years = [2001, 2003], ages = [0, 5] }}
sources.catch = {{ kind = "annual", path = "catch.csv" }}
fleets."{FLEET}" = {{}}

[[removals]]
fleet = "{FLEET}"
source = "catch"
column = "net"
unit = "lb"
steps = [{{ rule = "scale", factor = 2, why = "</td><b id='bold'>$x^$</b>" }}]
"""
# The report has no script of its own, so a page beside it measures it in a frame.
PROBE = """<!doctype html><pre id="found"></pre>
<iframe src="report.html" style="width: 375px; height: 700px"></iframe>
<script>
onload = () => {
  const frame = frames[0], page = frame.document, all = (s) => [...page.querySelectorAll(s)];
  document.getElementById("found").textContent = JSON.stringify({
    text: page.body.innerText,
    planted: all("script, #bold, [onerror]").length,
    images: all("img").map((i) => [i.naturalWidth, i.clientWidth, i.alt.length]),
    addresses: all("[src], [href]").map((e) => (e.src ?? e.getAttribute("href"))[0]),
    fetched: frame.performance.getEntriesByType("resource").map((e) => e.name),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  });
};
</script>"""
QUIET = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
)


@pytest.fixture
def opened(tmp_path):
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    if not (browser := next(filter(None, map(shutil.which, names)), None)):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("no chromium on PATH")
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)

    def open_alone(report):
        (folder := tmp_path / "mailed").mkdir()
        shutil.copyfile(report, folder / "report.html")
        (probe := folder / "probe.html").write_text(PROBE, encoding="utf-8")
        own = [f"--user-data-dir={tmp_path / 'profile'}", "--allow-file-access-from-files"]
        call = [browser, *QUIET, *as_root, *own, "--enable-logging=stderr", "--dump-dom"]
        done = subprocess.run(
            [*call, probe.as_uri()], capture_output=True, encoding="utf-8", timeout=120, check=True
        )
        # The page's policy blocks any request, and the console would tell of the attempt.
        assert "Content Security Policy" not in done.stderr
        return json.loads(unescape(re.search('id="found">(.*?)</pre>', done.stdout, re.S)[1]))

    return open_alone


def test_a_whole_report_asks_for_nothing_and_fits_a_phone(planted, opened):
    page = opened(planted / "report.html")
    assert page["fetched"] == []
    assert set(page["addresses"]) == {"d", "#"}  # data, and places in the page
    assert len(page["images"]) > 15
    assert all(drawn >= shown >= 600 and alt > 10 for drawn, shown, alt in page["images"])
    assert page["overflow"] == 0


def test_users_text_stays_text(tmp_path, opened):
    (tmp_path / "otolith.toml").write_text(PROJECT, encoding="utf-8")
    (tmp_path / "catch.csv").write_text("year,net\n2001,10\n2002,20\n2003,30\n")
    page = opened(otolith.run(tmp_path).folder / "report.html")
    assert (page["planted"], page["fetched"]) == (0, [])
    for text in (
        f"{FLEET} (lb)",
        "<img src=x onerror=alert(2)> & co",
        "</td><b id='bold'>$x^$</b>",
    ):
        assert text in page["text"]

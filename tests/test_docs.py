"""The manual's commands and code run, its settings are valid, and its links lead somewhere."""

import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

import otolith
from otolith.project.settings import Project
from otolith.schemas.errors import SettingsError
from otolith.schemas.settings import merged, parse_settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
EXAMPLES = ("workshop", "sedar78")
LEAST = {"format": 1, "stock": {"name": "Any", "years": [1950, 2024], "ages": [0, 10]}}
RUN_BY_CI = ("make ", "pip ", "python ")
# NOAA's and other people's files, which a page reads and does not write.
REAL_FILE = re.compile(r'(?<!--out )(?<!out=")\b\w+\.(?:csv\.gz|dat|tpl)\b')


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```$", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    return [(language, text) for language, text in found if language in languages]


def pages_with(*languages, but=None):
    pages = [page for page in PAGES if page != but and blocks(page, *languages)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The folder of an example that has been run."""
    folder = tmp_path_factory.mktemp("examples")

    def example(name):
        if not (folder / name).exists():
            otolith.run(otolith.init(folder / name, example=name))
        return folder / name

    return example


@pages_with("sh", "python")
@pytest.mark.usefixtures("no_figures")
@pytest.mark.slow
def test_commands_and_code_run(page, finished, command, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    code = "".join(text for _, text in blocks(page, "sh", "python"))
    for name in EXAMPLES:
        if re.search(rf'[ "]{name}/', code) and f"init {name} " not in code:
            shutil.copytree(finished(name), name)
    for name in set(REAL_FILE.findall(code)):
        if real := sorted(request.getfixturevalue("reference").rglob(name)):
            shutil.copyfile(real[0], name)

    variables = {}
    for language, text in blocks(page, "sh", "python", "toml"):
        text = re.sub(r"(--runs |runs=)\d+", r"\g<1>4", text)
        if language == "python":
            exec(compile(text, page.name, "exec"), variables)
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                if not line.startswith(RUN_BY_CI):
                    program, *arguments = shlex.split(line, comments=True)
                    done = command(*arguments)
                    assert (program, done.code) == ("otolith", 0), f"{line}\n{done.err}"
        elif page == TUTORIAL:
            follow_tutorial(text, command)


def follow_tutorial(settings, command):
    """Adds a block to the project file. The first gets the error that the page shows."""
    project = Path("snapper/otolith.toml")
    project.parent.mkdir(exist_ok=True)
    is_first = not project.exists()
    with project.open("a", encoding="utf-8") as file:
        file.write(settings)
    if is_first:
        assert blocks(TUTORIAL, "text")[0][1] in command("check", "snapper").err


@pages_with("toml", but=TUTORIAL)
def test_settings_are_valid(page):
    """Each block stands alone, or adds to those above it."""
    above = LEAST
    for _, text in blocks(page, "toml"):
        above = merged(above, settings := tomllib.loads(text))
        try:
            parse_settings(Project, merged(LEAST, settings), page.name)
        except SettingsError:
            parse_settings(Project, above, page.name)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [*PAGES, *ROOT.glob("otolith/examples/*/README.md")], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for link in set(re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_reference_pages_are_current():
    pages = runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]()
    stale = [path.name for path, text in pages.items() if path.read_text("utf-8") != text]
    assert not stale, "run `make docs`"


def test_every_public_name_loads_and_is_documented():
    homed = [name for names in otolith._HOMES.values() for name in names]
    assert sorted([*homed, "__version__"]) == sorted(otolith.__all__)
    assert [name for name in homed if not getattr(otolith, name).__doc__] == []

"""The docs agree with the program. `benchmarks/manual.py` runs their commands, on the real PDK too."""

import re
import runpy
import shlex
from importlib import import_module

import pytest
from doc_commands import PAGES, ROOT, code_of

import charlib
import sizing
from charlib.cli.main import COMMANDS, parser

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def test_the_reference_is_up_to_date():
    assert (ROOT / "docs/commands.md").read_text() == runpy.run_path(ROOT / "scripts/reference.py")["reference"]()


def test_every_command_that_is_shown_parses():
    shown = [line for page in PAGES for language, line in code_of(page) if language == "sh"]
    shown += [line for name in COMMANDS for line in import_module(f"charlib.cli.{name}").__doc__.splitlines()]
    commands = [
        words[1:] for line in shown if line.strip().startswith("charlib ") and (words := shlex.split(line, True))
    ]
    assert {words[0] for words in commands} == set(COMMANDS)
    for words in commands:
        assert parser().parse_args(words).run


@each_page
def test_every_flag_that_is_named_exists(page):
    known = set(re.findall(r"--[a-z-]+", (ROOT / "docs/commands.md").read_text())) | {"--help", "--enable-osdi"}
    assert set(re.findall(r"`(--[a-z-]+)", page.read_text())) <= known


@each_page
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], file


@each_page
def test_every_script_that_is_named_exists(page):
    scripts = [
        path.relative_to(ROOT)
        for folder in ("benchmarks", "examples", "scripts", "tests")
        for path in (ROOT / folder).rglob("*.py")
    ]
    known = {name for script in scripts for name in (script.name, script.as_posix())}
    named = re.findall(
        r"(?:`|python )((?:(?:benchmarks|examples|scripts|tests)/[\w/]*)?[a-z_]+\.py)\b", page.read_text()
    )
    assert set(named) <= known


def test_the_api_page_has_every_public_name_and_the_readme_every_page():
    text = (ROOT / "docs/api.md").read_text()
    assert [name for name in (*charlib.__all__, *sizing.__all__) if not re.search(rf"[`.]{name}\b", text)] == []
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []

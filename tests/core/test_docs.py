import re

import pytest
import typer

import dnres
from dnres.cli import build_app
from tests.support import REPOSITORY

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").rglob("*.md"))]


def test_the_python_example_runs_and_every_option_is_listed():
    page = (REPOSITORY / "docs/reference/python.md").read_text()
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert [name for name in dnres.Options.model_fields if f"`{name}`" not in page] == []


def test_every_command_and_page_is_listed():
    commands = (REPOSITORY / "docs/reference/commands.md").read_text()
    assert [name for name in typer.main.get_command(build_app()).commands if f"`{name}" not in commands] == []
    assert [
        page for page in PAGES[1:] if f"({page.relative_to(REPOSITORY)})" not in PAGES[0].read_text()
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []

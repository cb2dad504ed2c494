"""The manual's examples run, and its links lead somewhere."""

import re

import pytest
from pages import DOCS, ROOT, blocks, run

from ridehail_env import load_scenario

PAGES = sorted([*ROOT.glob("*.md"), *DOCS.glob("*.md")])
# The recipes need other libraries, and have `make test-clients`.
EXAMPLES = [page for page in PAGES if blocks(page.read_text("utf-8")) and page.stem != "recipes"]


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(page.read_text("utf-8"), page.name)


def test_the_example_scenario_loads(tmp_path):
    example = blocks((DOCS / "scenarios.md").read_text("utf-8"), "toml")[0]
    (tmp_path / "city.toml").write_text(example, "utf-8")
    assert len(load_scenario(tmp_path / "city.toml").regions) == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings
            ]

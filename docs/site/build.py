"""Build the manual's site in build/site, from the pages that GitHub shows. Any warning fails it."""

import re
import shutil
import sys
from pathlib import Path

import jupytext
from reference import reference_pages
from sphinx.cmd.build import build_main

HERE = Path(__file__).resolve().parent
DOCS, ROOT = HERE.parent, HERE.parents[1]
SOURCE, SITE = ROOT / "build" / "site-source", ROOT / "build" / "site"

NAVIGATION = {
    "Start": ["tutorial", "environment", "recipes"],
    "Cities": ["scenarios", "calibration", "replay"],
    "Agents": ["agents", "training", "evaluation", "reports"],
    "Theory": ["model", "bounds"],
    "Evidence": ["results", "reproduction", "published", "performance"],
    "Project": ["changelog", "code"],
}
RENAMED = {ROOT / "README.md": "index.md", ROOT / "CHANGELOG.md": "changelog.md"}
LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml"}
# A fenced block is matched so that it is passed over.
LINK = re.compile(r"^```.*?^```|\]\((?![a-z]+:)([^)#\s]+)", re.DOTALL | re.MULTILINE)
NOTEBOOK = "\n\n{download}`Download this page as a notebook <tutorial.ipynb>`.\n"


def gather():
    shutil.copytree(DOCS / "images", SOURCE / "images")
    sources = [*RENAMED, *DOCS.glob("*.md")]
    pages = {RENAMED.get(path, path.name): relinked(path) for path in sources}
    reference = reference_pages(ROOT)
    for caption, names in {**NAVIGATION, "Reference": reference}.items():
        pages["index.md"] += "\n".join(
            ["\n```{toctree}", ":hidden:", f":caption: {caption}", *names, "```\n"]
        )
    jupytext.write(notebook(DOCS / "tutorial.md"), SOURCE / "tutorial.ipynb")
    pages["tutorial.md"] = pages["tutorial.md"].replace("\n", NOTEBOOK, 1)
    for name, text in (pages | {f"{name}.md": text for name, text in reference.items()}).items():
        write(name, text)


def notebook(page):
    cells = jupytext.read(page)
    cells.metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    return cells


def relinked(page):
    def relink(match):
        target = (page.parent / (match[1] or "")).resolve()
        # Sphinx reports a link that leads nowhere.
        return f"]({address(target)}" if match[1] and target.exists() else match[0]

    return LINK.sub(relink, page.read_text("utf-8"))


def address(target):
    """Where a file of the repository is on the site. Source files get a page of their own."""
    if target in RENAMED:
        return RENAMED[target]
    if target.is_relative_to(DOCS) and target.suffix in (".md", ".png", ".gif", ".svg"):
        return target.relative_to(DOCS).as_posix()
    name = target.relative_to(ROOT).as_posix()
    if target.suffix == ".csv":
        write(f"files/{name}", target.read_text("utf-8"))
        return f"files/{name}"
    if target.is_dir():
        text = "\n".join(sorted(path.name for path in target.glob("[!_]*")))
    else:
        text = target.read_text("utf-8")
    head = f"---\norphan: true\nnosearch: true\n---\n# `{name}`\n"
    page = f"files/{name.lstrip('.')}.md"
    write(page, f"{head}\n`````{LANGUAGES.get(target.suffix, 'text')}\n{text}\n`````\n")
    return page


def write(name, text):
    (SOURCE / name).parent.mkdir(parents=True, exist_ok=True)
    (SOURCE / name).write_text(text, "utf-8")


def main():
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    gather()
    options = ["--quiet", "--fail-on-warning", "--conf-dir", HERE, "-d", SOURCE / ".doctrees"]
    if build_main([*map(str, [*options, SOURCE, SITE])]):
        sys.exit("The manual has the faults above.")
    print(f"Built {SITE / 'index.html'}")


if __name__ == "__main__":
    main()

"""The manual's pages, and the code on them."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def blocks(text, language="python"):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def run(text, name):
    """Run the Python blocks in order, and return the names that they leave."""
    names = {"__name__": "example"}
    for code in blocks(text):
        exec(compile(code, name, "exec"), names)
    return names

"""Every recipe runs as printed, and learns."""

import pytest
from pages import DOCS, run

_, TASK, *RECIPES = (DOCS / "recipes.md").read_text("utf-8").split("\n## ")


@pytest.mark.parametrize("recipe", RECIPES, ids=lambda recipe: recipe.splitlines()[0])
def test_it_beats_nominal_prices(recipe):
    names = run(f"{TASK}\n{recipe}", "recipes.md")
    result, nominal = names["result"], names["nominal"]
    assert result.cost + result.ci95 < 0.95 * (nominal.cost - nominal.ci95)

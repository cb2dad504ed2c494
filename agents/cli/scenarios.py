"""`ridehail scenarios`: the cities that ship with RideHail."""

from typing import Annotated

import typer

from ridehail_env import InputError
from ridehail_env.toolkit import suggest

from .common import JsonOption, print_json, print_table


def scenarios(
    name: Annotated[
        str | None, typer.Argument(help="Print this scenario's file, to start your own from.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List the built-in scenarios, or print one."""
    from ridehail_env import builtin_scenarios, load_scenario

    files = builtin_scenarios()
    if name is not None:
        file = files.get(name.strip().lower())
        if file is None:
            raise InputError(f"{name!r} is no built-in scenario. {suggest(name, files)}")
        if as_json:
            print_json(load_scenario(file).to_dict())
        else:
            print(file.read_text(encoding="utf-8"), end="")
        return

    cities = {key: load_scenario(file) for key, file in files.items()}
    if as_json:
        listing = [
            {
                "name": key,
                "description": city.description,
                "regions": len(city.regions),
                "fleet_size": city.fleet_size,
            }
            for key, city in cities.items()
        ]
        print_json({"scenarios": listing})
    else:
        print_table(
            "Built-in scenarios. `ridehail scenarios NAME` prints one, with its source.",
            ["Name", "Description", "Regions", "Cars"],
            [
                [key, city.description, str(len(city.regions)), f"{city.fleet_size:,}"]
                for key, city in cities.items()
            ],
            text_columns=2,
        )

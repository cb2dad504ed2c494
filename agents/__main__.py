"""`python -m ridehail_agents` is the `ridehail` command."""

from .cli import main

if __name__ == "__main__":
    main()

"""Train PPO and compare it with the analytic policies. The same as `ridehail train`."""

import sys

from ridehail_agents.cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])

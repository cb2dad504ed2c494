#!/usr/bin/env bash
# The study of docs/replay.md. It writes into the current folder.
#
#   benchmarks/replay_study.sh green_tripdata_2025-11.parquet zone_points.csv
set -euo pipefail
trips=$1 zones=$2
agents=(bellman+dp2 fluid backpressure lookahead values usual wary)
days=(--first-day 2025-11-21 --last-day 2025-11-30)

ridehail calibrate "$trips" --zones "$zones" --streets --last-day 2025-11-20 --out green.toml
ridehail train --scenario green.toml --reps 4 --out usual
ridehail train --scenario green.toml --reps 4 --set demand_spread=0.13 --out wary
ridehail evaluate "${agents[@]}" --scenario green.toml --replay "$trips" "${days[@]}" --out recorded
ridehail draw --scenario green.toml --first-day 2025-11-20 --last-day 2025-11-30 --out drawn.parquet
ridehail evaluate "${agents[@]}" --scenario green.toml --replay drawn.parquet "${days[@]}" --out drawn

#!/usr/bin/env bash
# Measure all that docs/results.csv holds but the ablations: about three CPU hours, and resumable.
#
#   benchmarks/results.sh FOLDER [PART...]
#
# FOLDER holds chicago-32.toml, nyc-64.toml and green-16.toml; docs/results.md says how to make them.
set -euo pipefail
folder=$1 && shift
each() { printf -- "--$1\n%s\n" "${@:2}"; }
measure() { # name, "hours warmup reps", seeds, agents, cities
    read -r hours warmup reps <<<"$2"
    mapfile -t choices < <(each agent $4; each scenario "${@:5}")
    python -m ridehail_agents benchmark "${choices[@]}" --seeds "$3" --out "runs/results/$1" \
        --hours "$hours" --warmup "$warmup" --reps "$reps" ${JOBS:+--jobs "$JOBS"}
}
small=(chicago didi commute chicago-streets didi-routing)
large=("$folder"/{green-16,chicago-32,nyc-64}.toml)
agents="published+dp2 bellman+dp2 bellman+longest fluid backpressure shipped-values ppo"

for part in ${@:-planners planners-large alone stock small large manhattan hasty}; do
    case $part in
    planners)
        measure planners-close "78 6 8" 1 "lookahead" chicago commute chicago-streets didi-routing
        measure planners-equal "30 6 8" 1 "equal" commute chicago-streets didi-routing
        measure planners-steady "10 2 4" 1 "lookahead" manhattan manhattan-pickup didi
        ;;
    planners-large)
        measure planners-16 "72 24 4" 1 "lookahead" "${large[0]}"
        measure planners-32 "48 24 3" 1 "lookahead" "${large[1]}"
        measure planners-64 "16 8 3" 1 "lookahead" "${large[2]}"
        ;;
    alone)
        measure alone-small "54 6 64" 5 "ppo:value_steps=0" "${small[@]}"
        measure alone-large "48 24 16" 5 "ppo:value_steps=0" "${large[@]}"
        ;;
    stock)
        measure stock "30 6 32" 3 "stock-ppo" manhattan
        ;;
    small) measure small "54 6 96" 5 "$agents" "${small[@]}" village ;;
    large) measure large "48 24 48" 5 "$agents" "${large[@]}" ;;
    manhattan) measure manhattan "14 2 256" 5 "$agents" manhattan manhattan-pickup ;;
    hasty) measure hasty "8 2 256" 5 "bellman+dp2 bellman+longest shipped-values ppo" manhattan@1 ;;
    esac
done

"""The dynamics, written once and compiled, behind the checked `Simulator`.

A clock (`ticks` or `drives`) says when customers and cars turn up. `events` says what they do,
by the rule in `dispatch`, and `books` what that costs. `step` and `continuous` are the ways in.

It imports `scenario` and what lies below that. It knows nothing of Gymnasium.
"""

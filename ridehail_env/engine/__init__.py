"""The dynamics, written once and compiled, behind the checked `Simulator`.

It imports `scenario` and what lies below that. It knows nothing of Gymnasium.
"""

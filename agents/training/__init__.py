"""A whole training run, from its first step or checkpoint to the saved agent."""

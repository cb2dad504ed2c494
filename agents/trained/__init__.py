"""Use a trained agent, in NumPy alone. `shipped/` holds one for each built-in city."""

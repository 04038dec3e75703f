"""(asset state, message) -> decision: the code that run, replay and evaluate all host."""

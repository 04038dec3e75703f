"""The long-running agent: broker, store, deliveries and HTTP around the engine."""

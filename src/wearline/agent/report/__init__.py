"""`evaluate --report`: a backtest as one HTML page that needs nothing beside it."""

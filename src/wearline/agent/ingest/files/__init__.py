"""Reading history as loggers, historians and spreadsheets save it."""

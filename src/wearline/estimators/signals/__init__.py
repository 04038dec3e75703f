"""What stands between a raw reading and the wear model."""

"""What users call: the public functions, and the points and runs behind them."""

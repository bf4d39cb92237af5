"""What the times of the returns show: their spacing, the trading hours and days, and halts."""

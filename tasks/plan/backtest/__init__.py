"""The parts of a backtest: what was known each day, the policies that are replayed, and their scores."""

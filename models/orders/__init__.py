"""Daily orders: levels set each morning from the forecast, and placements made on the live census."""

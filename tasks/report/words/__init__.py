"""What a result says, as plain sentences and tables."""

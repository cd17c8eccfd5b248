"""The one reader behind every table that a user brings."""

"""The checks that say whether data can be trusted for a plan. They change no value."""

"""From a fractional plan to a valid one in whole patients."""

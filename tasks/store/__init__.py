"""Store: runs into and out of the lake."""

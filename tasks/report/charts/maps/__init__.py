"""The map of transfers: its frame, its backdrop, its labels and its marks."""

"""A limit that both fetching and reading must know."""

LARGEST_TABLE_MEGABYTES = 256

"""From a file's bytes, in any supported format, to rows of cells."""

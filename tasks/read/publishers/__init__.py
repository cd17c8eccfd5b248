"""One reader per publisher."""

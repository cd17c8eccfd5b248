"""From the sheets of a source to one `Table` with our columns. `exports.py` is the way in."""

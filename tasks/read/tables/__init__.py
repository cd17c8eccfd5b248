"""The one reader behind every table that a user brings. `user.py` is the way in, and runs these steps.

1. Bytes become a `Grid` of cells, in `../formats`.
2. The `Header` is found, in `../headers`. If none is, a column map is proposed.
3. The rows become a `Table` with our columns: `gathering/`.
4. Rows get a day and a hospital: rows, with `resolution/`.
5. Cells become values, one row for each key: values, with markers, abilities and `resolution/`.
6. Each table's own rules apply: census, side_columns, hospitals, forecast, surge and companions.

No step stops at a bad cell. It tells `Findings`, and the user hears every problem at once.
"""

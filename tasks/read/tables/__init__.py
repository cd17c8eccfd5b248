"""The one reader behind every table that a user brings. `user.py` is the way in, and runs these steps.

1. Bytes become a `Grid` of cells: grid, with delimited, encoding, workbook, percent_cells and cells.
2. The `Header` is found: header_search, with header (one row), wide (two rows, or hospitals across) and columns (the
   headings that we know). If none is found, guessing proposes a column map.
3. The rows become a `Table` with our columns: gathering, with layout, file_dates, filters and hubs.
4. Rows get a day and a hospital: rows, dates, names and namesakes.
5. Cells become values, one row for each key: values, with numbers, markers, abilities, repeats, wards and sums.
6. Each table's own rules apply: census, hospitals, forecast and companions.

No step stops at a bad cell. It tells `Findings`, and the user hears every problem at once. limits caps the sizes.
"""

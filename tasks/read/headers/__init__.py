"""Finds a table's header, and which of our columns each heading is. `best_header` in `header_search.py` is the way in.

columns         each column's one declaration, and the form of each table
headings        what one heading says
column_map      a row of headings, held against our columns and the user's map
wide            offers layouts other than one plain row
header          judges one layout
header_search   tries the plain rows, then the other layouts, and keeps the best
guessing        once that has failed, a map to propose, with `readings` and `vocabulary`
"""

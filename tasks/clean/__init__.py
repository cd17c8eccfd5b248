"""Clean: from reports as they were read to one trustworthy row per hospital and day, with warnings.

Start at `cleaning.py`, which runs these in order:

    span, rows   the days to cover, and one row for each hospital and day
    grid         those rows as arrays of hospitals by days, which remember every change (`series` has the arithmetic)
    totals       rows that are sums of other rows (`row_names` reads what their names say)
    zeros        zeros that mean "no report", and sums that lack a part
    bed_jumps    beds that rose too suddenly to be trusted
    successions  hospitals that were renamed or merged
    frozen       counts that are no longer updated
    capacity     the beds that are open to these patients
    admissions   a week's admissions on one row, and admissions that cannot give the census
    silence      the days on which a hospital's counts are not known
    outliers     one or two days that are far from those around them
    filling      a value for every gap, with no overflow and no free bed invented

`checks.py` gives the table of data checks, from `feed_checks`, `report_checks` and `positions`.
"""

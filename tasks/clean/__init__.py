"""Clean: from reports as they were read to one trustworthy row per hospital and day, with warnings.

Start at `examine` in `cleaning.py`, which is the one place that states the order of the rules. Its stages are:

    span, rows   the days to cover, and one row for each hospital and day
    grid         those rows as arrays of hospitals by days, which remember every change (`series` has the arithmetic)
    stay_curve   the stay that was counted from a hospital's own records
    totals/      rows that are sums of other rows are left out
    rules/       the reports are judged as they were given, and bad values are set aside
    capacity     the beds that are open to these patients
    rules/       the gaps are filled, and the newest report is questioned

`checks/` makes the table of data checks, from the rules' `concerns` and from checks that change nothing.
"""

"""Clean: from reports as they were read to one trustworthy row per hospital and day, with warnings.

Start at `examine` in `cleaning.py`, which is the one place that states the order of the steps.

    span, rows   the days to cover, and one row for each hospital and day
    grid         those rows as arrays of hospitals by days, which remember every change (`series` has the arithmetic)
    totals/      rows that are sums of other rows
    rules/       each finds one kind of bad value, and may mend it in the grid
    concerns     what a rule gives back: the days that it doubts, and the words of its warning
    capacity     the beds that are open to these patients
    stay_curve   the stay that was counted from a hospital's own records
    checks/      the table of data checks, from the rules' concerns and from checks that change nothing
"""

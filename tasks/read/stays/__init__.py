"""Turns a hospital's extract, with a row for each stay, into counts. That happens as it is fetched.

    extract    the few columns that are needed, from any format
    days       those columns as hospitals and days, with the rows that cannot be right refused
    counting   the census, the admissions and the lengths of stay, as the one file that stands for the extract

No message from here quotes a cell, since any cell may be a patient's. Rows are named by their number.
"""

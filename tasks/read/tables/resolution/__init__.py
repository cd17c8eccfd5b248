"""Settles which rows belong together, and makes one of them. `repeats.py` does that for all of a user's tables.

namesakes          which hospital a row is of
wards, ward_sums   the rows that are parts of a hospital
sums               the columns that are parts of a count
"""

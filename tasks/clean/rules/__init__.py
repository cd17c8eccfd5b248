"""The rules that find a bad value and mend it. `cleaning.py` runs them in order."""

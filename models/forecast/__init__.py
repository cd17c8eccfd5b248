"""The days ahead: the expected admissions and census, and how far the days may depart from them."""

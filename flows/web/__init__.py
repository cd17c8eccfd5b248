"""The web application: the transfer desk and Explore, on one frame. `app.py` puts it together."""

"""Turns a page's parts into Markdown or HTML, in which users' text stays text."""

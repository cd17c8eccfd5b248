"""Tells a flow run's name that somebody typed from one that Prefect made up."""

import re
from typing import cast

from coolname.data import config as word_lists

# The run form comes filled in with one of these, a hyphen and an animal.
_FORM_WORDS = (
    "Awesome Rustic Small Gorgeous Fantastic Sleek Intelligent Unbranded Refined Licensed Generic Practical Ergonomic "
    "Handcrafted Tasty Handmade Incredible"
)
_BY_THE_FORM = re.compile(rf"(?:{_FORM_WORDS.replace(' ', '|')})-[A-Z].{{0,5}}")
_SERVER_WORDS = {word for words in cast(dict, word_lists).values() for word in words.get("words", ())}


def run_name(name: str, title: str) -> str:
    """`title`, unless the run's `name` was chosen."""
    words = name.split("-")
    by_the_server = len(words) == 2 and _SERVER_WORDS.issuperset(words)
    return title if by_the_server or _BY_THE_FORM.fullmatch(name) else name

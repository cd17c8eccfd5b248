"""The checks that pages are held to can fail, and pass a sound page."""

import pytest
from support.browser import PHONE, illegible, inaccessible

CHART = '<svg viewBox="0 0 {} 40" width="300"><text x="{}" y="20" font-size="12">116 beds</text></svg>'


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ('<p style="width: 12px; overflow: auto">116</p>', "cut off: 116"),
        ('<p style="width: 12px; overflow-wrap: anywhere">116</p>', "split: 116"),
        ('<p style="width: 492px">wide</p>', "the page is 500 px wide"),
        (CHART.format(900, 0), "chart text of 4.0 px: 116 beds"),
        (CHART.format(300, 290), "cut off: 116 beds"),
        (CHART.format(300, 0) + '<p>116</p><p style="width: 1px; height: 1px; overflow: hidden">116</p>', None),
    ],
)
def test_what_cannot_be_read_is_found(page, body, fault):
    page.set_content(f"<!doctype html>{body}")
    assert illegible(page, PHONE) == ([fault] if fault else [])


def test_faint_text_is_found(page):
    page.set_content('<html lang="en"><title>Beds</title><p style="color: #ccc">Faint</p><p>Plain</p>')
    assert [fault.partition(":")[0] for fault in inaccessible(page)] == ["color-contrast"]

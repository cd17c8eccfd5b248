"""Loads each page of a running `surgeflow web`, and every file that it names. Takes the server's output file."""

import re
import sys
import time
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

PATIENCE_SECONDS = 180

deadline = time.monotonic() + PATIENCE_SECONDS
while not (serving := re.search(r"^Serving .*(http://\S+)", Path(sys.argv[1]).read_text(), re.MULTILINE)):
    if time.monotonic() > deadline:
        sys.exit("The server did not start.")
    time.sleep(0.2)

opener = build_opener(ProxyHandler({}))
for page in ("", "/hospitals", "/review", "/explore"):
    html = opener.open(f"{serving[1]}/cases/demo{page}").read().decode()
    if "Simulated data" not in html:
        sys.exit(f"The page {page!r} does not say that it is simulated.")
    for file in re.findall(r'(?:src|href)="(/[^"?]+\.(?:js|css|svg))"', html):
        opener.open(serving[1] + file).read()

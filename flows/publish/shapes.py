"""An alert in the shape that each chat service takes, and in words that none of them reads as markup."""

import html
import re
from typing import Any
from urllib.parse import urlsplit

from surgeflow.config.settings.operating import Shape
from surgeflow.config.text import printable
from surgeflow.tasks.store.alert_conditions import Alert

# A text message takes 1,600 characters and Discord 2,000. A service may add a few of its own.
LONGEST_TEXT = 1500

# Each service is known by its host, or behind a gateway by its path.
_ADDRESSES: dict[Shape, str] = {
    "teams": r"^[^/]*\.(logic\.azure\.(com|us)|powerplatform\.com)/|/workflows/.+/triggers/|/webhookb2/",
    "google-chat": r"^chat\.googleapis\.com/|/v1/spaces/[^/]+/messages",
    "discord": r"^([^/]*\.)?discord(app)?\.com/.*(?<!/slack)$|/api(/v\d+)?/webhooks/\d+/[\w-]+/?$",
}
_NO_WIDTH = "\N{ZERO WIDTH SPACE}"
# Escapes differ by service, and Prefect's blocks undo some. These signs look alike and mean nothing to any of them.
_NO_TAGS = str.maketrans("<>", "\u2039\u203a")
_NO_STYLES = str.maketrans("*~|`", "\u2217\u223c\u00a6'")
# The places at which a mention, a Markdown link, an address or a bare host's name would be recognised.
_JOINTS = re.compile(
    r"(?<=@)|(?<=\])(?=[(\[:])|(?<=:)(?=//)|(?<=www)(?=\.)|(?<=\w)(?=\.([a-z]{2}|com|org|net|gov|edu|info|app)\b)", re.I
)
_DISCORD_HIDES_PREVIEWS = 1 << 2


def shape_for(address: str) -> Shape:
    parts = urlsplit(address)
    place = f"{parts.hostname}{parts.path or '/'}"
    return next((shape for shape, pattern in _ADDRESSES.items() if re.search(pattern, place)), "json")


def payload(shape: Shape, case: str, alert: Alert, link: str) -> dict[str, Any]:
    subject, body = chat_text(alert, link)
    text = f"{subject}\n{body}"
    if shape == "google-chat":
        return {"text": text}
    if shape == "discord":
        return {"content": text, "allowed_mentions": {"parse": []}, "flags": _DISCORD_HIDES_PREVIEWS}
    fields = {"event": alert.event, "case": case, "subject": alert.subject, "message": alert.message, "link": link}
    if shape == "json":
        # Slack and Mattermost show this field, and take it for escaped.
        subject, body = _fitted(html.escape(alert.subject, False), html.escape(alert.message, False), link)
        return {"text": f"{subject}\n{body}", **fields}
    # A workflow of the user's own may read the plain fields, so they go along.
    return {"type": "message", "attachments": [_card(subject, body, link)], "text": text, **fields}


def chat_text(alert: Alert, link: str) -> tuple[str, str]:
    """The subject, and the message with the link on its last line."""
    return _fitted(alert.subject.translate(_NO_TAGS), alert.message.translate(_NO_TAGS), link)


def _fitted(subject: str, message: str, link: str) -> tuple[str, str]:
    subject, message = (_JOINTS.sub(_NO_WIDTH, printable(text).translate(_NO_STYLES)) for text in (subject, message))
    subject = _cut(subject, LONGEST_TEXT // 6)
    return subject, f"{_cut(message, LONGEST_TEXT - _length(subject) - _length(link) - 2)}\n{link}"


def _cut(text: str, most: int) -> str:
    """At the end of a word where there is one, so that no figure or date loses its last digits."""
    if _length(text) <= most:
        return text
    kept = text.encode("utf-16-le", "replace")[: 2 * max(most - 4, 0)].decode("utf-16-le", "ignore")
    return re.sub(r"\s+\S{0,40}$", "", kept) + " ..."


def _length(text: str) -> int:
    """As the services count it, where an emoji is two."""
    return len(text.encode("utf-16-le", "replace")) // 2


def _card(subject: str, body: str, link: str) -> dict[str, Any]:
    title = {"type": "TextBlock", "text": subject, "weight": "Bolder", "wrap": True}
    lines = [{"type": "TextBlock", "text": line, "wrap": True} for line in body.splitlines()[:-1] if line]
    card = {
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [title, *lines],
        "actions": [{"type": "Action.OpenUrl", "title": "Open", "url": link}],
    }
    return {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}

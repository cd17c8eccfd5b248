"""orders.html: each hospital's standing orders on a page of its own, to print."""

from surgeflow.tasks.report.render.templating import TEMPLATES
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.headline import ASSUMED_TIERS, DISCLAIMER, not_in_use
from surgeflow.tasks.report.words.standing import (
    NEVER,
    HospitalOrder,
    hospital_orders,
    how_to_read,
    most_urgent_first,
    orders_summary,
    orders_title,
)
from surgeflow.tasks.report.words.surge import due_notices

# Marks the file as ours, so that a later export with no orders can remove it.
GENERATOR = "Surgeflow standing orders"


def render_hospital_pages(view: RunView) -> str:
    """Those that are to act come first, the most urgent leading, and the others follow by name."""
    orders = hospital_orders(view)
    ranked = most_urgent_first(orders)
    ranked += sorted((order for order in orders if not order.status), key=lambda order: order.hospital.casefold())
    pages: dict[str, list[HospitalOrder]] = {}
    groups: dict[str, list[str]] = {}
    for order in ranked:
        if order.hospital not in pages:
            groups.setdefault(order.status, []).append(order.hospital)
        pages.setdefault(order.hospital, []).append(order)
    return TEMPLATES.get_template("orders.html").render(
        view=view,
        title=orders_title(view),
        what_if=not_in_use(view),
        summary=orders_summary(view),
        never=NEVER,
        groups=groups,
        pages=pages,
        notices=due_notices(view),
        assumed=ASSUMED_TIERS if view.assumes_tiers else "",
        how_to_read=how_to_read(view),
        disclaimer=DISCLAIMER,
        generator=GENERATOR,
    )

"""The map: its backdrop against known places, its frame, and its labels."""

import io
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from support.views import MONDAY, by_hand, of_size

from surgeflow.tasks.report.charts.maps import geography
from surgeflow.tasks.report.charts.maps.frame import SIZE, Frame
from surgeflow.tasks.report.charts.move_charts import flow_diagram, flow_map, playing_map

MANHATTAN, BROOKLYN, BUFFALO, HONOLULU = (-73.97, 40.78), (-73.95, 40.65), (-78.87, 42.9), (-157.85, 21.3)


def mapped(places, routes, simulated=False):
    """`places` gives each name a longitude and latitude. A route is a sender, a receiver and a count."""
    hospitals = pd.DataFrame(
        [(name, *at) for name, at in places.items()], columns=["hospital", "longitude", "latitude"]
    )
    days = hospitals[["hospital"]].assign(date=MONDAY, bed_type="all", capacity=10, census_before=12, census_after=10)
    transfers = pd.DataFrame(routes, columns=["from", "to", "patients"]).assign(date=MONDAY, group="all")
    return list(
        flow_map(replace(by_hand(hospitals=hospitals, occupancy=days, transfers=transfers), simulated=simulated))
    )


def tables_with(chart, column):
    tables = [pd.read_csv(io.StringIO(text)) for text in chart.spec["datasets"].values()]
    return [table for table in tables if column in table]


def labels(chart, narrow=0):
    return pd.concat(tables_with(chart, "name")).query("narrow == @narrow").set_index("name")


def is_land(frame, position):
    """A ray from a point on land crosses an odd number of shores."""
    (x, y), crossings = frame.pixels(np.array([position], float))[0], 0
    for _, ring in geography.outlines("gshhs", frame):
        for (x1, y1), (x2, y2) in zip(ring, np.roll(ring, 1, axis=0), strict=True):
            crossings += (y1 > y) != (y2 > y) and x < x1 + (y - y1) * (x2 - x1) / (y2 - y1)
    return crossings % 2 == 1


@pytest.mark.parametrize(
    ("land", "water"),
    [
        (BROOKLYN, (-73.95, 40.45)),
        (BUFFALO, (-79.5, 42.65)),  # Lake Erie.
        ((-0.12, 51.5), (1.6, 51.6)),  # Across the prime meridian.
        ((178, -17.8), (-179.5, -19.8)),  # Fiji, across the date line.
        ((-100, 40), (-60, 30)),
    ],
)
def test_land_and_water_lie_where_they_do(land, water):
    frame = Frame.around(np.array([land, water], float))
    assert is_land(frame, land) and not is_land(frame, water)


def test_towns_are_named_around_real_hospitals_but_not_simulated_ones():
    places = {"North": (14.2, 46.35), "South": (15.9, 45.95)}
    [real], [simulated] = (mapped(places, [("North", "South", 1)], flag) for flag in (False, True))
    assert {"Ljubljana", "Maribor", "North", "South"} <= set(labels(real).index) and "GeoNames" in real.caption
    assert set(labels(simulated).index) == {"North", "South"} and "simulated" in simulated.caption


def test_the_map_is_framed_on_the_transfers():
    [chart] = mapped({"A": MANHATTAN, "B": BROOKLYN, "Far": BUFFALO}, [("A", "B", 1)])
    assert abs(labels(chart).at["A", "y"] - labels(chart).at["B", "y"]) > SIZE[1] / 3
    assert "Far" not in labels(chart).index and "beyond the map's edge: 1" in chart.caption


def test_short_routes_get_a_close_up_and_a_small_far_one_does_not_shrink_the_map():
    places = {"A": MANHATTAN, "B": BROOKLYN, "C": BUFFALO, "D": (-77.6, 43.15), "E": HONOLULU, "F": (-157.9, 21.4)}
    main, close = mapped(places, [("A", "B", 20), ("C", "D", 20), ("E", "F", 1)])
    assert places.keys() & set(labels(main).index) == set("ABCD")
    assert places.keys() & set(labels(close).index) == set("AB") and "New York" in close.title


@pytest.mark.parametrize(("narrow", "scale"), [(0, 1), (1, 316 / 520)])
def test_names_in_a_crowd_do_not_cover_each_other(narrow, scale):
    random = np.random.default_rng(0)
    places = {f"Hospital {n:02}": np.add(BROOKLYN, random.normal(0, 0.01, 2)) for n in range(12)}
    shown = labels(mapped(places, [], simulated=True)[0], narrow)
    assert len(shown) >= 10
    for one, other in combinations(shown[["x", "y"]].to_numpy(), 2):
        assert (abs(one - other) * scale >= [52, 11]).any()  # The size of such a name in Helvetica.


def test_the_playing_map_holds_each_days_figures():
    hospitals = pd.DataFrame({"hospital": ["North", "South"], "longitude": 10.0, "latitude": [50.1, 50.0]})
    [chart] = playing_map(by_hand(hospitals=hospitals))
    assert chart.spec["usermeta"]["days"] == [
        "Monday 3 Mar 2025. Overflow: 2 without the plan, 1 with it. Patients moved: 1.",
        "Tuesday 4 Mar 2025. Overflow: 5 without the plan, 1 with it. Patients moved: 3.",
    ]
    assert [table["loads"].tolist() for table in tables_with(chart, "loads")] == [
        ["120 150", "25 25"],
        ["110 110", "30 45"],
    ]
    assert tables_with(chart, "day")[0][["day", "amount"]].values.tolist() == [[1, 3], [0, 1]]


@pytest.mark.parametrize("hospitals", [3, 40])
def test_the_flow_diagram_loses_no_patient_and_its_ribbons_fill_their_ends(hospitals):
    view = of_size(hospitals, 9)
    [chart] = flow_diagram(view)
    [ribbons], ends = tables_with(chart, "ribbon"), tables_with(chart, "middle")
    assert ribbons["amount"].sum() == hospitals * 9
    assert np.allclose(
        ribbons["thickness"] / ribbons["amount"], ribbons["thickness"].sum() / (hospitals * 9), rtol=0.01
    )
    for end, nodes in zip(("From", "To"), ends, strict=True):
        assert len(nodes) <= 13 and nodes["middle"].diff().min() >= 13
        for node in nodes.itertuples():
            own = ribbons[ribbons[end] == node.Hospital].sort_values(f"{end}_y")
            tops, bottoms = own[f"{end}_y"], own[f"{end}_y"] + own["thickness"]
            assert np.allclose([*tops, node.y2], [node.y, *bottoms], atol=0.03)
            assert node.long.endswith(f": {own['amount'].sum():.0f}")

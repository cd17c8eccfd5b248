"""Finds positions that cannot be right, and the slip that would explain each."""

import numpy as np
import pandas as pd

from surgeflow.models.network import haversine_km

# A position is suspect beyond this distance, and this many times the usual one, from the middle of the others.
SUSPECT_KM, SUSPECT_FACTOR = 200, 4
# Islands are far away too. So where no slip explains a position, it must be much farther still.
IMPOSSIBLE_KM, IMPOSSIBLE_FACTOR = 1000, 20
# A slip explains a position if undoing it brings the hospital this many times nearer to another.
NEARER_FACTOR = 5
MOST_CENTRES_TRIED = 25


def misplaced(hospitals: pd.DataFrame) -> list[str]:
    """A phrase for each such hospital."""
    table = hospitals.set_index("hospital").reindex(columns=["latitude", "longitude"]).dropna()
    positions = table.to_numpy(float)
    # A map program gives 0, 0 for an address that it cannot find.
    unknown = (positions == 0).all(axis=1)
    if len(table) < 2 or unknown.all():
        return []
    from_centre = _km_from_centre(positions, positions[~unknown])
    usual = np.sort(from_centre[~unknown])[(np.count_nonzero(~unknown) - 1) // 2]
    suspect = from_centre > max(SUSPECT_KM, SUSPECT_FACTOR * usual)
    phrases = []
    for row in np.flatnonzero(suspect).tolist():
        distances = haversine_km(positions[~suspect], positions[[row]])
        slip = (
            "0, 0 likely stands for an unknown position"
            if unknown[row]
            else _slip(positions[row], positions[~suspect], distances.min())
        )
        if slip or distances.min() > max(IMPOSSIBLE_KM, IMPOSSIBLE_FACTOR * usual):
            nearest, cause = table.index[~suspect][int(distances.argmin())], slip or "its position is likely mistyped"
            phrases.append(f"{table.index[row]} ({distances.min():,.0f} km from {nearest}: {cause})")
    return phrases


def _km_from_centre(positions: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """The centre is the hospital that is nearest to the others, which a few wrong positions cannot move."""
    centres = candidates[:: -(-len(candidates) // MOST_CENTRES_TRIED)]
    centre = min(centres, key=lambda position: haversine_km(candidates, position[None]).sum())
    return haversine_km(positions, centre[None])


def _slip(position: np.ndarray, sound: np.ndarray, km: float) -> str:
    north, east = position
    undone = {
        "latitude and longitude are likely swapped": (east, north),
        "its longitude likely has the wrong sign": (north, -east),
        "its latitude likely has the wrong sign": (-north, east),
        "both coordinates likely have the wrong sign": (-north, -east),
        "latitude and longitude are likely swapped, and a sign is lost": (east, -north),
    }
    nearest = {
        slip: haversine_km(sound, np.array([place])).min() for slip, place in undone.items() if abs(place[0]) <= 90
    }
    best = min(nearest, key=nearest.__getitem__)
    return best if nearest[best] < min(km / NEARER_FACTOR, SUSPECT_KM) else ""

"""The scenarios of the road tasks. Released tasks are frozen, and so are these. docs/tasks.md gives the reasons."""

from typing import Any

from modgym.sim.road import cities
from modgym.sim.scenario import merged

Plain = dict[str, Any]

_MINI: Plain = {
    "demand": {
        "variation": {
            "place": 0.8,
            "reach_m": 1800,
            "surges_per_hour": 1,
            "surge_share": 0.8,
            "surge_s": 1500,
        }
    },
    "fleet_start": {"places": "history"},
}
_MANHATTAN: Plain = merged(
    cities.manhattan(),
    {
        "demand": {
            "variation": {
                "place": 0.6,
                "reach_m": 3500,
                "surges_per_hour": 2,
                "surge_share": 0.25,
                "surge_s": 1500,
                "surge_radius_m": 400,
            }
        }
    },
)
_PAID_BY_THE_MILE: Plain = {"costs": {"per_mile": 1.4}, "dispatch": {"batch_s": 60}}

_PRICING: Plain = {
    "riders": {"price_multiplier": 4},
    "pricing": {"retrospective": "request", "promise": "limits", "bound": False},
    "rebalancing": {"method": "reactive"},
}
_DISPATCH: Plain = {
    "fare": {"minimum": 4, "base": 1.5, "per_min": 0.15, "per_mile": 1.1},
    "dispatch": {"objective": "profit"},
    "rebalancing": {"method": "reactive"},
}
_REBALANCING: Plain = {
    "limits": {"max_wait_s": 120},
    "dispatch": {"batch_s": 30},
    "rebalancing": {"step_s": 120, "targets": "origins", "km_penalty": 0.1},
}
_DRIVERS: Plain = {
    "limits": {"max_wait_s": 180},
    "dispatch": {"batch_s": 30},
    "rebalancing": {"step_s": 60, "targets": "origins"},
}


def _scenario(city: Plain, decision: Plain, own: Plain) -> Plain:
    return merged(merged(merged(city, _PAID_BY_THE_MILE), decision), own)


def _demand(start: str, end: str, level: float, **rest: Any) -> Plain:
    return {"start": start, "end": end, "variation": {"level": level}, **rest}


TASK_SCENARIOS = {
    "pricing-mini": _scenario(
        _MINI,
        _PRICING,
        {
            "demand": _demand("17:00", "18:30", level=3, requests_per_hour=900),
            "fleet": {"exclusive": {"size": 50}, "shared": {"size": 25}},
        },
    ),
    "pricing-manhattan": _scenario(
        _MANHATTAN,
        _PRICING,
        {
            "demand": _demand("18:00", "19:00", level=2.5),
            "fleet": {"exclusive": {"size": 1000}, "shared": {"size": 500}},
        },
    ),
    "dispatch-mini": _scenario(
        _MINI,
        _DISPATCH,
        {
            "demand": _demand("17:00", "18:30", level=3, requests_per_hour=500),
            "fleet": {"shared": {"size": 30, "capacity": 4}},
        },
    ),
    "dispatch-manhattan": _scenario(
        _MANHATTAN,
        _DISPATCH,
        {
            "demand": _demand("07:30", "08:30", level=2),
            "fleet": {"shared": {"size": 1200, "capacity": 4}},
            "limits": {"max_wait_s": 180, "max_delay_s": 360},
        },
    ),
    "rebalancing-mini": _scenario(
        _MINI,
        _REBALANCING,
        {
            "zones": {"count": 24},
            "demand": _demand("07:30", "08:30", level=1.3, requests_per_hour=900),
            "fleet": {"exclusive": {"size": 240}},
        },
    ),
    "rebalancing-manhattan": _scenario(
        _MANHATTAN,
        _REBALANCING,
        {
            "demand": {
                "start": "07:30",
                "end": "08:30",
                "variation": {"level": 1.3, "place": 1.0, "surge_share": 0.4},
            },
            "fleet": {"exclusive": {"size": 4500}},
            "rebalancing": {"step_s": 60},
        },
    ),
    "drivers-mini": _scenario(
        _MINI,
        _DRIVERS,
        {
            "zones": {"count": 24},
            "demand": _demand("07:30", "08:30", level=1.3, requests_per_hour=900),
            "fleet": {"exclusive": {"size": 120, "utility": 1}},
        },
    ),
    "drivers-manhattan": _scenario(
        _MANHATTAN,
        _DRIVERS,
        {
            "demand": _demand("07:30", "08:30", level=1.3),
            "fleet": {"exclusive": {"size": 3000, "utility": 1}},
        },
    ),
    "competition-mini": _scenario(
        _MINI,
        {},
        {
            "demand": _demand("17:00", "18:30", level=2, requests_per_hour=900),
            "fleet": {"exclusive": {"size": 240}},
        },
    ),
    "competition-manhattan": _scenario(
        _MANHATTAN,
        {},
        {
            "demand": _demand("18:00", "19:00", level=2),
            "fleet": {"exclusive": {"size": 4000}},
        },
    ),
}

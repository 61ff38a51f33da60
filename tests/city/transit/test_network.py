import numpy as np
import pytest

from modgym import InputError
from modgym.city.transit.network import Line, Stops, TransitNetwork


def test_stops_are_found_by_id_or_name():
    stops = Stops(("1", "2", "3"), ("Käpy St", "Park", "Park"), np.zeros(3), np.array([0.0, 1.0, 2.0]))
    line = Line.calling_at("L", np.arange(3), np.ones(2), 60)
    network = TransitNetwork(stops, (line,), platforms={"3N": 2}, unserved={"9": "Zoo"})
    assert [network.find_stop(text) for text in ("2", "3N", " kapy  ST", "Käpy")] == [1, 2, 0, 0]
    assert stops.distance_m(0, 1) == pytest.approx(111_195, rel=1e-4)
    for text, message in {"park": r"Park \(3\): L", "Zoo": "Nothing calls", "Prak": "mean 'Park'"}.items():
        with pytest.raises(InputError, match=message):
            network.find_stop(text)

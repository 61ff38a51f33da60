import pytest

from modgym.sim.fixed_route.route_files import read_stations


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("station,x_m,y_m,minutes\na,0,0,0\nb,2000,0,6\n", None),
        ("station,x_m,y_m,minutes\na,0,0,0\nb,2000,0,360\n", "0.3 km/h"),
        ("station,x_m,y_m,minutes\na,0,0,0\nb,2000,0,0.1\n", "1,200.0 km/h"),
        ("station,x_m,y_m\na,0,0\nb,2,0\n", "gap between stations is 2 m"),
        ("station,lon,lat\na,40.7,-74\nb,40.72,-74\n", "swapped"),
        ("station,x_m,y_m,income\na,0,0,61\nb,2000,0,72\n", "not thousands"),
        ("station,x_m,y_m,residents\na,0,0,900\nb,2000,0,700\n", "did not use residents"),
    ],
)
def test_doubtful_stations_are_a_warning(tmp_path, caplog, text, warning):
    (tmp_path / "stations.csv").write_text(text)
    read_stations(tmp_path / "stations.csv")
    assert warning in caplog.text if warning else not caplog.text

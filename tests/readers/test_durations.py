import pytest

from modgym.base.errors import InputError
from modgym.city.generated import one_way_city
from modgym.readers.durations import DurationReader

CITY = one_way_city(4, 6)
ENDS = f"{CITY.ids[0]},{CITY.ids[-1]}"


def read(tmp_path, header, *rows, **keys):
    path = tmp_path / "rides.csv"
    path.write_text("\n".join([f"origin_node,destination_node,{header}", *rows]) + "\n")
    return DurationReader(CITY, **keys).read_rides(path)


@pytest.mark.parametrize(
    ("header", "cells", "columns"),
    [
        ("pickup_datetime,dropoff_datetime", "2016-03-29 23:55:00,2016-03-30 00:05:00", {}),
        ("date,start_time,end_time", "2016-03-29,23:55:00,00:05:00", {}),
        ("time,duration_s", "23:55:00,600", {}),
        ("time,end_time,took", "23:55:00,23:56:00,600", {"duration_s": "took"}),
        (
            "request_datetime,pickup_datetime,dropoff_datetime",
            "2016-03-29 23:40:00,2016-03-29 23:55:00,2016-03-30 00:05:00",
            {},
        ),
    ],
)
def test_a_ride_lasts_from_pickup_to_dropoff(tmp_path, header, cells, columns):
    rides = read(tmp_path, header, f"{ENDS},{cells}", columns=columns)
    assert [column.tolist() for column in rides.trips] == [[0], [len(CITY) - 1], [86_100], [600]]
    assert rides.on_weekday.all()


def test_every_row_is_kept_or_counted_and_keeps_its_place_in_the_split(tmp_path):
    friday = "2016-04-01 10:00:00"
    rides = read(
        tmp_path,
        "pickup_datetime,dropoff_datetime",
        f"{ENDS},{friday},",
        f"{ENDS},{friday},2016-04-01 10:10:00",
        f"{ENDS},{friday},2016-04-01 09:50:00",
        f"{ENDS},{friday},2016-04-02 10:00:00",
        f"{ENDS},2016-04-02 10:00:00,2016-04-02 10:10:00",
        f"nowhere,{CITY.ids[0]},{friday},2016-04-01 10:10:00",
        f"{CITY.ids[0]},{CITY.ids[0]},{friday},2016-04-01 10:10:00",
    )
    assert rides.rows == 7
    assert list(rides.left_out.values()) == [1] * 5
    assert rides.in_second_row.tolist() == [True, False]
    assert rides.on_weekday.tolist() == [True, False]


def test_a_table_without_an_end_is_refused_with_the_cure(tmp_path):
    with pytest.raises(InputError, match="dropoff_time or duration_s"):
        read(tmp_path, "time", f"{ENDS},10:00")
    with pytest.raises(InputError, match="no column 'tok'"):
        read(tmp_path, "time,took", f"{ENDS},10:00,5", columns={"duration_s": "tok"})

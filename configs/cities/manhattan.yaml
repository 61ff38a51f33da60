# Makes the files of the built-in scenario `manhattan`. docs/data.md has the sources.
#   modgym data fit --config configs/cities/manhattan.yaml --out modgym/data/manhattan
network:
  path: ${MODGYM_DATA}/osmnx/Manhattan.graphml
  tagged_only: true
  start_from: kind  # most roads have no speed limit, and a few have one of 120 mph
reference:
  path: ${MODGYM_DATA}/manhattan
  hour_columns: travel_time_s_HH
durations:
  # The demand is of 2015 and 2016, so that year says how fast traffic is.
  - path: ${MODGYM_DATA}/tlc/yellow_2015-01_head.csv
  - path:
      - ${MODGYM_DATA}/tlc/foil2013_trip_data_1.csv.gz
      - ${MODGYM_DATA}/tlc/yellow_2025_sample.parquet
    sets_level: false
zones:
  path: ${MODGYM_DATA}/taxi_zones/taxi_zones.shp
demand:
  path:
    - ${MODGYM_DATA}/manhattan/trips/train
    - ${MODGYM_DATA}/manhattan/trips/more
  start: "17:00"
  end: "22:00"

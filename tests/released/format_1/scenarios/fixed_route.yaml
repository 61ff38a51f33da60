format: 1
stations: {path: null, count: 5, grid_angle_deg: 0.0, radius_m: 402.336, rings: 3}
flows:
  path: null
  missing: null
  gravity: {factor: null, trips_per_day: 4600.0, origin_income: 0.0, destination_income: 0.5, distance: 0.5}
  scale: 1.0
  daily_spread: 0.15
  persistence: 0.6
awareness: {share: 0.5, word_of_mouth: 0.0, forgetting: 0.0}
riders:
  per_dollar: -0.2148
  per_min: -0.0371
  wait_share: 0.0
  transit: {constant: 0.2715, age: 0.002, gender: 0.109, income: 4.0281e-06, outer_origin: -0.552, outer_destination: -0.7327,
    vehicles: -1.0943}
  walk: {constant: 0.7844, age: -0.008, gender: 0.0189, income: 9.0963e-07, outer_origin: -0.5593, outer_destination: -0.5328,
    vehicles: -0.7809}
  income: 85000.0
  segments:
  - {share: 0.77, age: 40.0, gender: 0.5, income: null, vehicles: 0.0}
  - {share: 0.23, age: 40.0, gender: 0.5, income: null, vehicles: 1.0}
modes: {walk_kph: 3.1382208000000005, transit_kph: 9.462942720000001, car_kph: 11.297594880000002, transit_fare: 2.75,
  rival_fare: 5.0, rival_access_min: 5.0, car_access_min: 5.0, fuel_per_km: 0.09320567883560009, parking_centre: 10.0,
  parking_outer: 9.0, toll: 5.76}
shuttle: {seats: 14, day_min: 420.0, round_trip_min: 65.0, both_ways: false, vehicle_day_cost: 232.86, run_cost: 0.88,
  current_headway_min: 10.0}
limits: {max_flat_fare: 15.0, max_fare_per_km: 3.0, min_headway_min: 3.0, max_fleet: 10}
days: 2

format: 1
network: {path: null, time_column: null, default_speed_kph: 30.0, avenues: 10, streets: 48}
zones: {count: null, path: null, id_field: null}
demand:
  path: null
  history: null
  start: 07:00
  end: 09:00
  dates: []
  mode: replay
  scale: 1.0
  party_size: one
  columns: {}
  time_format: null
  max_snap_m: 500.0
  requests_per_hour: 30.0
fleet:
  shared: {size: 4, capacity: 10, pooled: null, utility: 0.0}
limits: {max_wait_s: 7200.0, max_delay_s: 14400.0, dwell_s: 0.0}
riders:
  wait_per_min: -0.032
  ride_per_min: -0.023
  price_per_dollar: -0.074
  price_multiplier: 1.0
  nests: {rideshare: public, rideshare_transit: public, transit: public, walk: active, bike: active, car: auto,
    taxi: auto}
  scales: {active: 1.0, auto: 2.0, public: 2.0}
  spread: 0.0
fare: {minimum: 0.0, base: 1.0, per_min: 0.0, per_mile: 0.16093440000000003, plus_cost: true, max_adjustment: 40.0}
taxi: {minimum: 0.0, base: 3.0, per_min: 0.0, per_mile: 2.5105766400000005, wait_s: 300.0}
costs: {per_mile: 0.1458, per_stranded_rider: 5.0}
pricing: {min_price: 0.0, max_price: null, vehicle_choice: best, shared_cost: split, multiplier: null, relocation_s: 600.0,
  period_s: 1200.0, surge_from: 0.5, surge_peak: null, reoptimize: false, overbooking: true, rebooking: quote, vehicles_per_offer: 3,
  pairs_per_request: 2, calibration_days: 5, bound: true}
dispatch: {batch_s: 30, method: insertion, reward_s: 10000.0, vehicles_per_request: 8, requests_per_vehicle: 8,
  trips_per_size: 4, exact_stops: 4, solver_columns: 300, solver_nodes: 1, solver_gap: 0.3, pruning: true, threads: 1}
rebalancing: {method: null, step_s: 180, lookahead_s: 300.0, min_probability: 0.75, coverage: each, max_requests: 300,
  max_vehicles: 900, vehicles_per_request: 3.0}
region: {side_km: 20.0, nodes_per_side: 9, zones_per_side: 4, car_kph: 25.0}
feed: {path: null, date: null, start: null, end: null, max_walk_m: 300.0, walk_speed_m_s: 1.0, max_snap_m: 500.0}
lines: {kph: 60.0, headway_s: 600.0}
modes: {walk_kph: 5.0, bike_kph: 16.0, walk_detour: 1.0, car_per_km: 0.33, parking: 0.0, transit_fare: 2.75}
operation: {stations: 4, range_m: 5000.0, tour_weight: 0.5, lookahead_per_min: 0.05, relocation_s: 900.0, depots: true}
willingness: {variance: 0.0, risk: 0.05}
learning: {wait_per_min: -0.2, ride_per_min: -0.1, price_per_dollar: -0.1, fixed_fare_days: 0, max_choices: 100000}
days: 1

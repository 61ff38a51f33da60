format: 1
network: {path: null, time_column: null, default_speed_kph: 30.0, avenues: 5, streets: 10}
zones: {count: 3, path: null, id_field: null}
demand:
  path: null
  history: null
  start: '17:00'
  end: '17:15'
  dates: []
  mode: replay
  scale: 1.0
  party_size: one
  columns: {}
  time_format: null
  max_snap_m: 500.0
  requests_per_hour: 160.0
fleet:
  exclusive: {size: 5, capacity: 1, pooled: null, utility: 0.0}
  shared: {size: 4, capacity: 2, pooled: null, utility: 0.0}
limits: {max_wait_s: 300.0, max_delay_s: 600.0, dwell_s: 0.0}
riders: {wait_per_min: -0.032, ride_per_min: -0.023, price_per_dollar: -0.074, price_multiplier: 1.8}
fare: {minimum: 8.0, base: 2.55, per_min: 0.35, per_mile: 1.75}
taxi: {minimum: 0.0, base: 3.0, per_min: 0.2, per_mile: 2.5, wait_s: 300.0}
costs: {per_mile: 0.1458, per_stranded_rider: 5.0}
pricing: {min_price: 0.0, max_price: null, vehicle_choice: best, shared_cost: split, multiplier: null, relocation_s: 600.0,
  period_s: 1200.0, surge_from: 0.5, surge_peak: null, reoptimize: false, overbooking: true, rebooking: quote, vehicles_per_offer: 3,
  pairs_per_request: 2, calibration_days: 1, bound: true}
dispatch: {batch_s: 30, method: insertion, reward_s: 10000.0, vehicles_per_request: 8, requests_per_vehicle: 8,
  trips_per_size: 4, exact_stops: 4, solver_columns: 300, solver_nodes: 1, solver_gap: 0.3, pruning: true, threads: 1}
rebalancing: {method: null, step_s: 180, lookahead_s: 300.0, min_probability: 0.75, coverage: each, max_requests: 300,
  max_vehicles: 900, vehicles_per_request: 3.0}

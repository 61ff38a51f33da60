format: 1
feed: {path: null, date: null, start: '06:00', end: '10:00', max_walk_m: 300.0, walk_speed_m_s: 1.0}
network: three-line
time: {tick_s: 15.0, max_budget_s: 2700.0}
rides:
  sigma: [0.25, 0.25]
  speed_limit_kmh: null
  seed: 0
trips:
  origin: A
  destination: C
  budget_s: null
  expected_s: [900.0, 2700.0]
  budget_ratio: [0.7, 1.5]

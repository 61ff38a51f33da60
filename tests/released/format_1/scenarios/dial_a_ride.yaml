format: 1
instance: {path: null, road: null, vehicles: 2, capacity: null, max_ride_min: null, max_route_min: null, requests: 8,
  window_min: null, service_min: null, horizon_min: 120.0, hotspots: null, party_size: null}
fare:
  flat: null
  distance: null
  zone: null
  zone_weights: {}
chance: {confidence: 0.95, scale: 10.0}
classes: {}
zones: {}
private_cost: {base: 0.0, per_min: 2.0, per_distance: 0.0}
routing_cost: {per_min: 0.2, depot_leg: 0.0}
serve_everyone: false

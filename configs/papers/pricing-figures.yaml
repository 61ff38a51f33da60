# Figures 3 to 5 of Liu et al.'s pricing paper, and what overbooking gains: python -m benchmarks.papers.liu_pricing
fleets:
  2,000 + 1,000 vehicles: ../scenarios/manhattan.yaml
  1,000 + 500 vehicles: ../scenarios/manhattan-scarce.yaml
set:
  demand.start: "18:00"
  demand.end: "20:00"
  pricing.calibration_days: 7
  pricing.retrospective: request  # equation 8 to the letter
  pricing.promise: limits  # both markets promise their riders the same
price_multipliers: [1.2, 1.4, 1.6, 1.8, 2.0]
retrospective_multipliers: [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
test_days: 4

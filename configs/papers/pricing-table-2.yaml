# Table 2 of Liu et al.'s pricing paper, with its fleet and with half of it: modgym evaluate --config THIS_FILE
env: SequentialPricing
policies: [static, surge, spd-myopic, spd, batched-static, bpd-myopic, bpd]
episodes: 4
set:
  pricing.retrospective: request  # equation 8 to the letter
  pricing.promise: limits  # both markets promise their riders the same
sweep:
  scenario: [../scenarios/manhattan.yaml, ../scenarios/manhattan-scarce.yaml]

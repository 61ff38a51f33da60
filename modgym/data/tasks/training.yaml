# What `modgym train --env TASK` does unless told otherwise. The settings were chosen on training episodes.
SequentialPricing-Mini:
  algo: es
  es:
    steps: 6400
    width: 4
    noise: 0.03
    learning_rate: 0.003
    action_scale: 0.2
    env: {baseline: spd-adaptive, correction: 1}
    options: {reward: expected}
BatchedPricing-Mini:
  algo: es
  es:
    steps: 1920
    pairs: 8
    width: 4
    noise: 0.04
    learning_rate: 0.003
    action_scale: 0.2
    env: {observation: structured}
    teacher: {env: {baseline: bpd-adaptive}}
Dispatch-Mini:
  algo: es
  es:
    steps: 2400
    pairs: 8
    width: 4
    noise: 0.05
    learning_rate: 0.003
    action_scale: 0.1
    env: {observation: structured}
    teacher: {env: {baseline: rtv-adaptive}, scarcity: {per_hour: 14}}
Rebalancing-Mini:
  algo: es
  es:
    steps: 4800
    width: 4
    noise: 0.04
    learning_rate: 0.006
    env: {observation: structured, baseline: shortfall, correction: 1}
TransitRouting-Mini:
  algo: maskable-ppo
  maskable-ppo: &masked
    steps: 80000
    n_envs: 16
    n_steps: 128
    batch_size: 512
    n_epochs: 6
    learning_rate: 0.003
    decay: true
    gamma: 1.0
    gae_lambda: 0.9
    ent_coef: 0.01
DialARide-Mini:
  algo: maskable-ppo
  maskable-ppo: {<<: *masked, steps: 300000, gamma: 0.97}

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
  plan-value: &mini_value {steps: 600, updates: 10}
  ppo: &prices_ppo
    steps: 300000
    shaping: SequentialPricing-Mini
    n_envs: 32
    n_steps: 128
    batch_size: 512
    n_epochs: 4
    gamma: 0.0
    learning_rate: 0.001
    decay: true
    normalize_observations: true
    options: {reward: expected}
    checkpoints: 5
    policy_kwargs: {log_std_init: -2.3}
  sac: &prices_sac
    steps: 150000
    shaping: SequentialPricing-Mini
    n_envs: 32
    gamma: 0.0
    learning_rate: 0.002
    decay: true
    learning_starts: 4000
    buffer_size: 150000
    ent_coef: 0.002
    normalize_observations: true
    options: {reward: expected}
    checkpoints: 5
    policy_kwargs: {net_arch: [64, 64]}
SequentialPricing-Manhattan:
  plan-value: &city_value {steps: 120, updates: 80, batch_size: 1024, memory_episodes: 30}
  # An episode has tens of thousands of steps here, and each environment must get through a few.
  ppo: {<<: *prices_ppo, steps: 500000, shaping: SequentialPricing-Manhattan, n_envs: 6, n_steps: 512}
  sac:
    <<: *prices_sac
    steps: 240000
    env: {baseline: spd-myopic, correction: 0.3}
    shaping: SequentialPricing-Manhattan
    n_envs: 4
    train_freq: 16
    buffer_size: 240000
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
  ppo: &zones_ppo
    steps: 60000
    env: {observation: structured}
    by_zone: true
    shaping: SequentialPricing-Mini
    n_envs: 8
    n_steps: 30
    batch_size: 960
    n_epochs: 4
    gamma: 0.3
    gae_lambda: 0.8
    learning_rate: 0.001
    decay: true
    normalize_observations: true
    checkpoints: 5
    policy_kwargs: {net_arch: [32, 32], log_std_init: -2.5}
  sac: &zones_sac
    steps: 14000
    env: {observation: structured, baseline: bpd-adaptive, correction: 0.05}
    by_zone: true
    shaping: SequentialPricing-Mini
    n_envs: 4
    gamma: 0.6
    tau: 0.02
    learning_rate: 0.002
    decay: true
    learning_starts: 400
    buffer_size: 200000
    ent_coef: 0.05
    normalize_observations: true
    checkpoints: 5
    policy_kwargs: {net_arch: [32, 32]}
BatchedPricing-Manhattan:
  ppo:
    <<: *zones_ppo
    steps: 4800
    shaping: SequentialPricing-Manhattan
    n_envs: 4
    n_steps: 10
    batch_size: 480
    learning_rate: 0.002
  sac: {<<: *zones_sac, steps: 1500, shaping: SequentialPricing-Manhattan, learning_starts: 120, gradient_steps: 8}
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
  plan-value: {<<: *mini_value, steps: 500, marginal: 1.0}
  ppo: &dispatch_ppo
    <<: *zones_ppo
    steps: 20000
    n_envs: 4
    batch_size: 480
    env: &dispatch {observation: structured, correction: 0.1}  # to zeros, so this only scales the action
    shaping: Dispatch-Mini
    policy_kwargs: {net_arch: [32, 32], log_std_init: -1.8}
  sac: &dispatch_sac {<<: *zones_sac, shaping: Dispatch-Mini, env: *dispatch, gamma: 0.3, ent_coef: 0.005}
Dispatch-Manhattan:
  plan-value: {<<: *city_value, marginal: 0.9}
  ppo:
    <<: *dispatch_ppo
    steps: 7200
    shaping: Dispatch-Manhattan
    batch_size: 900
    gamma: 0.93
    gae_lambda: 0.95
    learning_rate: 0.002
  sac:
    <<: *dispatch_sac
    steps: 3000
    shaping: Dispatch-Manhattan
    gamma: 0.85
    ent_coef: 0.02
    learning_starts: 120
    gradient_steps: 4
Rebalancing-Mini:
  algo: es
  es:
    steps: 4800
    width: 4
    noise: 0.04
    learning_rate: 0.006
    env: {observation: structured, baseline: shortfall, correction: 1}
  plan-value: *mini_value
  ppo: &spread_ppo
    <<: *zones_ppo
    steps: 18000
    n_envs: 4
    batch_size: 480
    env: {observation: structured}
    shaping: Rebalancing-Mini
    gamma: 0.5
    learning_rate: 0.003
    policy_kwargs: {net_arch: [32, 32], log_std_init: -2.0}
  sac: &spread_sac {<<: *zones_sac, env: {observation: structured}, shaping: Rebalancing-Mini, gamma: 0.5, ent_coef: 0.02}
Rebalancing-Manhattan:
  plan-value: {<<: *city_value, steps: 140}
  ppo:
    <<: *spread_ppo
    steps: 3600
    env: &near_shortfall {observation: structured, baseline: shortfall, correction: 0.3}
    shaping: Rebalancing-Manhattan
    n_steps: 10
    learning_rate: 0.002
  sac:
    <<: *spread_sac
    steps: 3000
    env: *near_shortfall
    shaping: Rebalancing-Manhattan
    learning_starts: 120
    gradient_steps: 4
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
    checkpoints: 5
  ppo: *masked
DialARide-Mini:
  algo: maskable-ppo
  maskable-ppo:
    <<: *masked
    steps: 1800000
    env: {observation: detailed}
    scorer_width: 32
    n_envs: 64
    n_steps: 60
    batch_size: 480
    n_epochs: 4
    gae_lambda: 0.6
    ent_coef: 0.001
  ppo: {<<: *masked, steps: 200000, gamma: 0.97}
Microtransit-Mini:
  ppo:
    steps: 200000
    n_envs: 8
    n_steps: 256
    batch_size: 512
    n_epochs: 5
    gamma: 0.8
    gae_lambda: 0.3
    learning_rate: 0.001
    decay: true
    checkpoints: 5
    policy_kwargs: {log_std_init: -1.5}
  sac: &plain_sac
    steps: 100000
    n_envs: 24
    gamma: 0.5
    tau: 0.02
    learning_rate: 0.001
    decay: true
    learning_starts: 3000
    buffer_size: 100000
    ent_coef: 0.02
    checkpoints: 5
    policy_kwargs: {net_arch: [64, 64]}
FleetDesign-Mini:
  ppo:
    steps: 10000
    n_envs: 16
    n_steps: 10
    batch_size: 80
    gamma: 0.5
    gae_lambda: 0.5
    learning_rate: 0.002
    decay: true
    normalize_observations: true
    checkpoints: 5
    policy_kwargs: {log_std_init: -2.0}
  sac:
    <<: *plain_sac
    steps: 6000
    n_envs: 2
    batch_size: 128
    gamma: 0.7
    learning_rate: 0.002
    learning_starts: 300
    ent_coef: 0.003
    normalize_observations: true
FixedRoute-Mini:
  sac: {<<: *plain_sac, steps: 40000, n_envs: 8, gamma: 0.95, learning_rate: 0.003, ent_coef: 0.003, tau: 0.05}
Drivers-Manhattan:
  shared-ppo: {steps: 7200, episodes: 2, epochs: 1, batch_size: 4096, validation_episodes: 1}
Competition-Manhattan:
  shared-ppo:
    steps: 3200
    episodes: 2
    learning_rate: 0.001
    horizon_s: 900
    gae_lambda: 1
    batch_size: 600
    validation_episodes: 1

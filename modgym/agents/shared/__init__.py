"""PPO with one set of weights for many agents: all drivers, or all zones of one or all operators."""

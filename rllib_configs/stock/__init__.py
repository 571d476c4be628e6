"""RLlib's own DQN and PPO, on our environment and our networks."""

# RLlib's own DQN, with the features, the actions and the network of dqn-plus.
format: 2
name: rllib-dqn
extends: dqn-plus
algorithm: rllib-dqn
start_from: null
reward: own_gain
rllib:
  lr: 2.0e-3
  gamma: 0.9
  epsilon: [[0, 0.5], [30000, 0.1]]
  train_batch_size_per_learner: 128
  target_network_update_freq: 2000
  num_envs_per_env_runner: 16
  rollout_fragment_length: 8
  replay_buffer_config: {type: MultiAgentEpisodeReplayBuffer, capacity: 50000}

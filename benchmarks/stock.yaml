# What `python -m benchmarks.methods METHOD --tune` tries. The first entry is where it begins.
rllib-ppo:
  - reward: own_gain
    rllib: {lr: 0.003, gamma: 0.9, lambda_: 0.8, train_batch_size_per_learner: 2000, minibatch_size: 250,
            num_epochs: 4, num_envs_per_env_runner: 8, use_kl_loss: true, entropy_coeff: 0}
  - rllib: {num_envs_per_env_runner: 32}
  - {reward: lost_demand, rllib: {gamma: 0.95}}
  - rllib: {use_kl_loss: false}
  - rllib: {lr: 0.001}
  - rllib: {lr: 0.008}
  - rllib: {gamma: 0.96}
  - rllib: {lambda_: 0.4}
  - rllib: {train_batch_size_per_learner: 4000, minibatch_size: 500}
  - rllib: {num_epochs: 8}
  - rllib: {entropy_coeff: 0.01}
rllib-dqn:
  - reward: own_gain
    rllib: {lr: 0.002, gamma: 0.8, epsilon: [[0, 0.5], [30000, 0.1]], train_batch_size_per_learner: 64, n_step: 1,
            target_network_update_freq: 2000, num_envs_per_env_runner: 8, rollout_fragment_length: 4}
  - rllib: {num_envs_per_env_runner: 16, rollout_fragment_length: 8, train_batch_size_per_learner: 128}
  - {reward: lost_demand, rllib: {gamma: 0.9}}
  - rllib: {lr: 0.006}
  - rllib: {gamma: 0.6}
  - rllib: {gamma: 0.9}
  - rllib: {n_step: 3}
  - rllib: {target_network_update_freq: 500}
  - rllib: {epsilon: [[0, 0.3], [10000, 0.05]]}

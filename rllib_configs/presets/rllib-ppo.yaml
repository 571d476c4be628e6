# RLlib's own PPO, with the features, the actions and the network of dqn-plus.
format: 2
name: rllib-ppo
extends: dqn-plus
algorithm: rllib-ppo
start_from: null
reward: own_gain
rllib:
  lr: 3.0e-3
  gamma: 0.9
  lambda_: 0.8
  train_batch_size_per_learner: 2000
  minibatch_size: 250
  num_epochs: 4
  vf_clip_param: 1000
  use_kl_loss: false
  num_envs_per_env_runner: 8

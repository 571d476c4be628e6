"""The DQN: exploring plays, the replay, the TD loss and its updates."""

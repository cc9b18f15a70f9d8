"""The closed loop for reinforcement learning. Only `environment` imports Gymnasium."""

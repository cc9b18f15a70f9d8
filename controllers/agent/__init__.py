"""A policy from reinforcement learning as a controller: a vector in, and a vector out."""

from controllers.agent.controller import Agent

__all__ = ["Agent"]

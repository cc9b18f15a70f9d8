"""A decision, from a plant model, its state and a forecast."""

from controllers.agent import Agent
from controllers.controller import Controller, Observation, Policy, Setting, Unsuitable
from plants import Decision

__all__ = ["Agent", "Controller", "Decision", "Observation", "Policy", "Setting", "Unsuitable"]

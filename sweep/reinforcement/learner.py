"""The controller with which an environment's study is planned. It is loaded as a plug-in, being no built-in."""

from numpy.typing import ArrayLike

from controllers import Agent


class Learner(Agent):
    def act(self, observation: ArrayLike) -> ArrayLike:
        raise NotImplementedError("a learner's actions come through the environment's step")

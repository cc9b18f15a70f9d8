"""What a study's controllers minimise: `objective` on a plant that also weighs comfort, and `cost` on any other."""

from dataclasses import dataclass

COST, OBJECTIVE, PLANT = "cost", "objective", "plant_kind"


@dataclass(frozen=True)
class Minimised:
    weighing: tuple[str, ...] = ()
    """The plants that have an objective."""
    paying: tuple[str, ...] = ()
    """The others."""

    @property
    def name(self) -> str:
        return OBJECTIVE if self.weighing else COST

    @property
    def is_mixed(self) -> bool:
        """Whether the quantity differs between plants, which must then be kept apart."""
        return bool(self.weighing and self.paying)

    @property
    def sql(self) -> str:
        return f"coalesce({OBJECTIVE}, {COST})" if self.is_mixed else self.name

    def on(self, plant: object) -> str:
        """The quantity's name on one plant."""
        return COST if plant in self.paying else self.name

    @property
    def words(self) -> str:
        """What the objective is, and where it holds."""
        plants, others = ", ".join(self.weighing), ", ".join(self.paying)
        text = f"the objective, the weighted sum of cost and discomfort that controllers minimise on the {plants}"
        return text + f" (on the {others} it is the cost)" * self.is_mixed

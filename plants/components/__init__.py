"""The devices that plants are made of."""

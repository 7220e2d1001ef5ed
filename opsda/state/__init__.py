"""A model's state: what its fields are, where their values lie, and an ensemble of them."""

"""Energy sharing between a provider and prosumers who judge by prospect theory (Chen et al., 2021)."""

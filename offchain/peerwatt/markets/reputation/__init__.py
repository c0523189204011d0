"""Trading among prosumers whose forecasts earn them a penalty or a reward (Jiang et al., 2023)."""

"""A double auction with AGV, VCG or uniform payments, after Chen et al. (2023)."""

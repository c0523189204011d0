"""A wind producer covers its forecast errors with prosumers' batteries (Du et al., 2022)."""

"""Tools for contributors: the Solidity compiler, the linter and Brownie, each set up on first use."""

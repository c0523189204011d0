"""`python -m tools.run_brownie ARGS` is the same as `brownie ARGS`."""

from brownie._cli.__main__ import main

if __name__ == "__main__":
    main()

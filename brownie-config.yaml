# brownie_hooks.py installs this compiler and links build/solady. The shipped bytecode uses the same settings.
compiler:
  evm_version: shanghai # the newest rules that Ganache runs
  solc:
    version: 0.8.39
    viaIR: true
    optimizer:
      enabled: true
      runs: 200 # with more, the markets pass the limit on code size
    remappings:
      - solady=build/solady

networks:
  development:
    gas_limit: 16777216
    reverting_tx_gas_limit: 16777216

reports:
  only_include_project: true

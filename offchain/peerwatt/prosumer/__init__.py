"""What a household runs: forecasts, reserve prices, sealing and the client."""

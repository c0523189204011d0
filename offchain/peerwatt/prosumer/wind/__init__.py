"""The producer and the prosumers in the wind market."""

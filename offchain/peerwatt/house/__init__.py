"""A real house: its meter, its battery and its MQTT broker. The libraries come with the extra `house`."""

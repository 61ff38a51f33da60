"""Transit networks: stops, lines with headways, and the expected times between stops."""

"""A model of a city's demand: fitting it to recorded days, and drawing new ones."""

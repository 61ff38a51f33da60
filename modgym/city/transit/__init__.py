"""Transit networks: stops, lines with headways, and the expected times between stops."""

from modgym.city.transit.network import Line, Stops, TransitNetwork

__all__ = ["Line", "Stops", "TransitNetwork"]

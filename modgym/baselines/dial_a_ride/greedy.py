"""The online baseline, which looks no further than the request at hand."""

from modgym.sim.dial_a_ride.bookings import Bookings
from modgym.sim.dial_a_ride.plan import REJECTED


def greedy_choice(bookings: Bookings) -> int:
    """The vehicle that adds the least cost, if the fare covers it or everyone must be served.

    Args:
        bookings: An episode with a request at hand, such as an environment's `bookings`.

    Returns:
        The vehicle, counted from 0, or −1 to reject the request. `Bookings.decide` takes either.
    """
    vehicle = int(bookings.offers["cost"].argmin())
    pays = bookings.offers["cost"][vehicle] <= bookings.rules.requests["prize"][bookings.request]
    return vehicle if pays else REJECTED

"""Taking turns at the random generators that torch and NumPy keep for a whole process."""

import threading

GLOBAL_GENERATORS = threading.RLock()
"""Held by whatever seeds them or draws from them: a training, and the loading of a network.

Stable-Baselines3 accepts no generator of its own, so jobs in two threads of one Dask worker would otherwise
take each other's numbers, in an order that differs from run to run.
"""

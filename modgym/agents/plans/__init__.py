"""The learned value of a vehicle's whole plan, asked anew for every offer, trip and move."""

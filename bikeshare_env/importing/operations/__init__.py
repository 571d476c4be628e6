"""What an operator says of its own work: shifts, depots, zones and holidays."""

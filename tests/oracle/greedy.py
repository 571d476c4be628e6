"""The baseline `greedy`, for trucks without shifts or depots."""

import math


def greedy_load(world, truck):
    van = world.vans[truck]
    surplus = world.stock[van.station] - math.floor(0.5 * world.docks[van.station] + 0.5)
    return min(max(surplus, -van.load), van.capacity - van.load)


def greedy_drive(world, truck):
    van = world.vans[truck]

    def rank(station):
        stock, docks = world.stock[station], world.docks[station]
        match = ((docks - stock) * van.load + stock * (van.capacity - van.load)) / docks
        return -match, world.km_table[van.station][station]

    others = (station for station in world.free_stations(truck) if station != van.station)
    return min(others, key=rank, default=van.station)

"""The papers' symbols for our models' names, and what the data in the rules mean."""

SYMBOLS = {
    **{"demand": "I", "sites": "J", "pairs": "A", "reachable": "J", "reached_by": "I"},
    **{"open": "y", "assign": "x", "longest": "z", "total_distance": "z", "uncovered": "r"},
    **{"distance": "d", "weight": "w", "total_weight": "W", "cost": "f", "rate": r"\alpha"},
    **{"capacity": "C", "point_load": r"\ell", "radius": "R", "rank": r"\rho", "big_m": "M"},
    **{"site_load": "L", "rank_used": r"\nu", "largest_load": r"L_{\max}", "as_near": "S"},
    **{"floor": r"\underline{L}", "mean_load": r"\bar{L}", "budget": "b", "may_leave_out": "U"},
}
BY_PROBLEM = {
    "mscp": {"weight": "q"},
    "ltcflp": {"weight": "a", "p": "K", "k": "l"},
    "tclp": {
        **{"largest_load": "u", "smallest_load": "l", "imbalance": "F_1", "mean_distance": "F_2"},
        **{"p": "k", "k": "j'"},
    },
    "pncpcr": {
        **{"longest_trip": "z", "excess": r"\delta", "unmet": r"\kappa", "weight": "N"},
        # The paper names the backup first.
        **{"backup": "w_{#2#1}", "received": "t_{#2#1}"},
        **{"stock": "C", "own_use": "u", "hop": "h", "least_hop": r"\eta", "links": "B"},
        **{"others": "O", "linked_to": "Q", "excess_squared": r"\Delta", "unmet_squared": "s"},
        **{"folds": "F", "fold": "g", "level": "l", "depth": "D", "step": "e"},
    },
    "area": {
        **{"areas": "K", "theta": r"\theta", "covered_area": "W", "spaced_pairs": "P"},
        **{"nearest": r"\underline{D}", "farthest": r"\overline{D}", "covered": "v", "place": "q"},
        **{"cells": "C", "cell_area": "s", "options": "O", "choices": "O", "covering": "H"},
        **{"position": r"\pi", "axis": "a", "x": "x", "y": "y"},
    },
}
MEANINGS = {
    "reachable": "The sites that point i can use.",
    "reached_by": "The points that can use site j.",
    "as_near": "The sites that i ranks as high as j, or higher.",
    "others": "The other nodes that a node can reach.",
    "linked_to": "The other nodes that can reach a node.",
    "distance": "The distance from a point to a site.",
    "weight": "The weight of a point.",
    "total_weight": "The total weight.",
    "point_load": "What a point uses of a capacity.",
    "capacity": "The capacity of a site.",
    "stock": "The capacity of a centre.",
    "cost": "The cost of opening a site.",
    "rate": "The cost of a unit of weight over a unit of distance.",
    "p": "The number of sites, p.",
    "radius": "The radius.",
    "rank": "The place of a site in point i's ranking, nearest first; ties go by site order.",
    "big_m": "The number of sites that a point can reach.",
    "floor": "A bound on the largest load, from the weights alone.",
    "mean_load": "The total weight divided by p.",
    "least_hop": "The distance from a node to its nearest other node.",
    "may_leave_out": "The weight that the share allows to go uncovered.",
    "nearest": "The least distance between two centres.",
    "farthest": "The greatest distance between two centres.",
    "depth": "The number of levels.",
    "step": "The values that the excess can take, in rising order.",
    "budget": "The budget.",
    "cell_area": "The area of a cell.",
    "choices": "The candidate placements of an area.",
    "position": "A coordinate or the angle of a placement.",
    "covering": "The placements that hold a cell's centre.",
}
_IN_RADIUS = {
    "reachable": "The sites within the radius of point i.",
    "reached_by": "The points within the radius of site j.",
}
MEANINGS_BY_PROBLEM = {"mscp": _IN_RADIUS, "lscp": _IN_RADIUS}
#: By problem: a variable whose upper bound is part of the paper's model, its symbol and purpose.
NAMED_BOUNDS = {
    "tclp": (
        "mean_distance",
        r"\varepsilon",
        "(6) The epsilon-constraint. Its limit is max_mean_distance, and pareto_front varies it.",
    )
}

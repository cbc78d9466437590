"""The symbols and meanings that several problems share. A specification adds its own."""

SYMBOLS = {
    **{"demand": "I", "sites": "J", "pairs": "A", "reachable": "J", "reached_by": "I"},
    **{"open": "y", "assign": "x", "longest": "z", "total_distance": "z", "uncovered": "r"},
    **{"distance": "d", "weight": "w", "total_weight": "W", "cost": "f", "rate": r"\alpha"},
    **{"capacity": "C", "point_load": r"\ell", "radius": "R", "rank": r"\rho", "big_m": "M"},
    **{"site_load": "L", "rank_used": r"\nu", "largest_load": r"L_{\max}", "as_near": "S"},
    **{"floor": r"\underline{L}", "mean_load": r"\bar{L}", "budget": "b", "may_leave_out": "U"},
}
MEANINGS = {
    "reachable": "The sites that point i can use.",
    "reached_by": "The points that can use site j.",
    "as_near": "The sites that i ranks as high as j, or higher.",
    "distance": "The distance from a point to a site.",
    "weight": "The weight of a point.",
    "total_weight": "The total weight.",
    "point_load": "What a point uses of a capacity.",
    "capacity": "The capacity of a site.",
    "cost": "The cost of opening a site.",
    "rate": "The cost of a unit of weight over a unit of distance.",
    "p": "The number of sites, p.",
    "radius": "The radius.",
    "rank": "The place of a site in point i's ranking, nearest first; ties go by site order.",
    "big_m": "The number of sites that a point can reach.",
    "floor": "A bound on the largest load, from the weights alone.",
    "mean_load": "The total weight divided by p.",
    "may_leave_out": "The weight that the share allows to go uncovered.",
    "budget": "The budget.",
}

"""The mathematics of each component, by its name. Tests hold it against the algebra itself.

A key can be narrowed to one problem or formulation, as `closest@paper`.
"""

from typing import NamedTuple


class Term(NamedTuple):
    math: str
    meaning: str


EACH_POINT, EACH_SITE = r"\quad \forall i \in I", r"\quad \forall j \in J"
EACH_PAIR, EACH_LINK = r"\quad \forall (i, j) \in A", r"\quad \forall (j, k) \in B"

#: Data that the constraints use, by the text that shows it in a formula.
PARAMETERS = {
    "d_{": Term("d_{ij}", "The distance from point i to site j."),
    "w_{": Term("w_{i}", "The weight of point i."),
    "{W}": Term("W", "The total weight."),
    " p": Term("p", "The number of sites."),
    " R": Term("R", "The radius."),
    "C_{": Term("C_{j}", "The capacity of site j."),
    r"\rho_{": Term(
        r"\rho_{ij}",
        "The place of site j in point i's ranking, nearest first; ties go by site order.",
    ),
    "M_{": Term("M_{i}", "The number of sites that point i can reach."),
    r"\underline{L}": Term(
        r"\underline{L}", "A bound on the largest load, from the weights alone."
    ),
    r"\eta_{": Term(r"\eta_{j}", "The distance from node j to its nearest other node."),
    "a_{c}": Term("a_{c}", "The area of cell c."),
}

COMPONENTS = {
    # Sets
    "demand": Term("I", "The demand points."),
    "sites": Term("J", "The candidate sites."),
    "pairs": Term("A", "The pairs of a point and a site that can serve it."),
    "links": Term("B", "The pairs of a node and another that it can reach."),
    "folds": Term("F", "The levels at which the range of unmet demand is halved; there are n."),
    "areas": Term("K", "The service areas."),
    "spaced_pairs": Term("P", "The pairs of areas with a limit on their distance."),
    "cells": Term("G", "The cells of the zone."),
    "options": Term("O", "The pairs of an area and one of its candidate placements."),
    # Variables, each followed by its domain
    "open": Term(r"y_{j} \in \{0, 1\}", "1 if site j opens."),
    "assign": Term(r"x_{ij} \in \{0, 1\}", "1 if point i goes to site j."),
    "longest": Term(r"z_{\max} \ge 0", "The longest distance."),
    "total_distance": Term(r"z_{\Sigma} \ge 0", "The total weighted distance."),
    "uncovered": Term(r"r_{i} \in \{0, 1\}", "1 if point i is left uncovered."),
    "uncovered@relaxed": Term(r"r_{i} \in [0, 1]", "1 if point i is left uncovered."),
    "largest_load": Term(r"L_{\max} \ge 0", "The largest load."),
    "smallest_load": Term(r"\Lambda_{\min} \ge 0", "The smallest load of an open site."),
    "mean_distance": Term(r"\mu_{d} \ge 0", "The mean distance, at most any limit given for it."),
    "backup": Term(r"b_{jk} \in \{0, 1\}", "1 if centre k backs up centre j."),
    "hop": Term(r"h_{j} \ge 0", "The distance from centre j to its backup."),
    "longest_trip": Term(r"z_{\max} \ge 0", "The longest trip to a centre and on to its backup."),
    "excess": Term(r"\delta_{0} \ge 0", "By how much that trip exceeds the radius."),
    "unmet": Term(
        r"\kappa_{j} \in \mathbb{N}", "The unmet demand at centre j; 0 in the strict variant."
    ),
    "own_use": Term(r"u_{j} \ge 0", "The stock that centre j uses itself."),
    "received": Term(r"t_{jk} \in \mathbb{N}", "The stock that centre j gets from centre k."),
    "excess_squared": Term(r"\Delta_{0} \ge 0", "Stands for the square of the excess."),
    "unmet_squared": Term(r"s_{j} \ge 0", "Stands for the square of the unmet demand."),
    "fold": Term(r"g_{jf} \ge 0", "The unmet demand, folded into half its range f + 1 times."),
    "x": Term(r"X_{k} \in \mathbb{R}", "Where area k's centre lies, eastward."),
    "y": Term(r"Y_{k} \in \mathbb{R}", "Where it lies northward."),
    "theta": Term(r"\theta_{k} \in \mathbb{R}", "How far it is turned, counter-clockwise."),
    "covered@grid": Term(r"v_{c} \in [0, 1]", "1 if cell c is covered."),
    "place": Term(r"q_{ko} \in \{0, 1\}", "1 if area k takes its placement o."),
    # Expressions
    "site_load": Term(
        rf"\lambda_{{j}} = \sum_{{i}} w_{{i}} x_{{ij}} {EACH_SITE}", "The load of site j."
    ),
    "imbalance": Term(r"\Gamma_{L} = L_{\max} - \Lambda_{\min}", "The imbalance of the loads."),
    # Objectives
    "objective@p-center": Term(
        r"\min\; z_{\max}", "The worst-served point is served as well as can be."
    ),
    "objective@p-median": Term(r"\min\; z_{\Sigma}", "The demand as a whole travels least."),
    "objective@mscp": Term(r"\min\; \sum_{i} w_{i} r_{i}", "The least weight is left uncovered."),
    "objective@lscp": Term(r"\min\; \sum_{j} y_{j}", "The fewest sites open."),
    "objective@ltcflp": Term(r"\min\; L_{\max}", "The busiest site has as little as can be."),
    "objective@tclp": Term(r"\min\; \Gamma_{L}", "The loads are as even as can be."),
    "distance_objective": Term(r"\min\; \mu_{d}", "The trips are as short as can be."),
    "objective@linear": Term(
        r"\min\; \Delta_{0} + \sum_{j} s_{j}",
        "Long trips and unmet demand both cost their squares.",
    ),
    "objective@pncpcr": Term(
        r"\min\; \delta_{0}^{2} + \sum_{j} \kappa_{j}^{2}",
        "Long trips and unmet demand both cost their squares.",
    ),
    "objective@plain": Term(r"\min\; z_{\max}", "The longest trip is as short as can be."),
    "objective@continuous": Term(
        r"\max\; \mathrm{area}\left(Z \cap \bigcup_{k} S(X_{k}, Y_{k}, \theta_{k})\right)",
        "The shapes S, so placed, cover the most of the zone Z.",
    ),
    "objective@grid": Term(r"\max\; \sum_{c} a_{c} v_{c}", "The covered cells have the most area."),
    # Constraints
    "number_open": Term(r"\sum_{j} y_{j} = p", "Exactly p sites open."),
    "number_open@ltcflp": Term(r"\sum_{j} y_{j} \le p", "At most p sites open."),
    "number_open@any number": Term(r"\sum_{j} y_{j} \le |J|", "Any number of sites may open."),
    "assigned_once": Term(rf"\sum_{{j}} x_{{ij}} = 1 {EACH_POINT}", "Each point goes to one site."),
    "assigned_once@radius": Term(
        rf"\sum_{{j}} x_{{ij}} \le 1 {EACH_POINT}",
        "Each point goes to at most one site, within the radius.",
    ),
    "only_to_open": Term(rf"x_{{ij}} \le y_{{j}} {EACH_PAIR}", "Only open sites serve."),
    "within_capacity": Term(
        rf"\sum_{{i}} w_{{i}} x_{{ij}} \le C_{{j}} y_{{j}} {EACH_SITE}",
        "No site serves more than it can.",
    ),
    "within_longest": Term(
        rf"\sum_{{j}} d_{{ij}} x_{{ij}} \le z_{{\max}} {EACH_POINT}",
        "No point travels farther than the longest distance.",
    ),
    "sum_of_trips": Term(
        r"z_{\Sigma} = \sum_{i, j} w_{i} d_{ij} x_{ij}", "This defines the total."
    ),
    "covered_or_counted": Term(
        rf"\sum_{{j : d_{{ij}} \le R}} y_{{j}} + r_{{i}} \ge 1 {EACH_POINT}",
        "An open site is near enough, or the point counts as uncovered.",
    ),
    "covered_or_counted@capacities": Term(
        rf"\sum_{{j}} x_{{ij}} + r_{{i}} \ge 1 {EACH_POINT}",
        "A site takes the point, or it counts as uncovered.",
    ),
    "covered": Term(
        rf"\sum_{{j : d_{{ij}} \le R}} y_{{j}} \ge 1 {EACH_POINT}",
        "An open site is near enough to each point.",
    ),
    "covered@capacities": Term(
        rf"\sum_{{j}} x_{{ij}} \ge 1 {EACH_POINT}", "Some site takes each point."
    ),
    "closest": Term(
        rf"\sum_{{k : \rho_{{ik}} \le \rho_{{ij}}}} x_{{ik}} \ge y_{{j}} {EACH_PAIR}",
        "If a site is open, no point goes to one that it ranks lower.",
    ),
    "closest@paper": Term(
        rf"\sum_{{k}} \rho_{{ik}} x_{{ik}} \le \rho_{{ij}} + M_{{i}} (1 - y_{{j}}) {EACH_PAIR}",
        "If a site is open, no point goes to one that it ranks lower. If not, M lifts the limit.",
    ),
    "within_largest": Term(
        rf"\lambda_{{j}} \le L_{{\max}} {EACH_SITE}", "No load exceeds the largest."
    ),
    "least_possible_load": Term(
        r"L_{\max} \ge \underline{L}", "A cut: some site has at least this load."
    ),
    "load_tied_to_open": Term(
        rf"\lambda_{{j}} \le L_{{\max}} - \underline{{L}} (1 - y_{{j}}) {EACH_SITE}",
        "A cut: a site that is only partly open carries correspondingly less.",
    ),
    "mean_of_trips": Term(
        r"\mu_{d} = \frac{1}{W} \sum_{i, j} w_{i} d_{ij} x_{ij}", "This defines the mean distance."
    ),
    "within_smallest": Term(
        rf"\Lambda_{{\min}} \le \lambda_{{j}} + {{W}} (1 - y_{{j}}) {EACH_SITE}",
        "No open site's load is below the smallest.",
    ),
    "around_the_mean": Term(
        r"\Lambda_{\min} \le \frac{W}{ p} \le L_{\max}",
        "A cut: the mean load lies between the extremes.",
    ),
    "largest_tied_to_open": Term(
        rf"\lambda_{{j}} \le L_{{\max}} - \frac{{W}}{{ p}} (1 - y_{{j}}) {EACH_SITE}",
        "A cut: a site that is only partly open carries correspondingly less.",
    ),
    "smallest_tied_to_open": Term(
        rf"\Lambda_{{\min}} \le \lambda_{{j}} + \frac{{W}}{{ p}} (1 - y_{{j}}) {EACH_SITE}",
        "A cut: the mean load is enough of a big M.",
    ),
    "over_radius": Term(r"z_{\max} \le R + \delta_{0}", "This defines the excess."),
    "serves_itself": Term(rf"x_{{jj}} = y_{{j}} {EACH_SITE}", "An open node is its own centre."),
    "one_backup": Term(
        rf"\sum_{{k}} b_{{jk}} = y_{{j}} {EACH_SITE}", "Each centre has one backup."
    ),
    "backup_is_open": Term(
        rf"x_{{jk}} + b_{{jk}} \le y_{{k}} {EACH_LINK}", "Only open nodes serve or back up."
    ),
    "closest@pncpcr": Term(
        rf"\sum_{{m \ne j : \rho_{{jm}} \le \rho_{{jk}}}} (x_{{jm}} + b_{{jm}}) "
        rf"\ge y_{{k}} {EACH_LINK}",
        "A node's centre, or a centre's backup, is its nearest other open node.",
    ),
    "hop_to_backup": Term(
        rf"h_{{j}} = \sum_{{k}} d_{{jk}} b_{{jk}} {EACH_SITE}",
        "This defines the distance to the backup.",
    ),
    "within_longest@pncpcr": Term(
        rf"d_{{ij}} x_{{ij}} + h_{{j}} \le z_{{\max}} {EACH_PAIR}", "No trip exceeds the longest."
    ),
    "least_trip": Term(
        rf"\sum_{{j}} (d_{{ij}} + \eta_{{j}}) x_{{ij}} \le z_{{\max}} {EACH_POINT}",
        "A cut: a backup is at least as far as the nearest other node.",
    ),
    "only_from_backup": Term(
        rf"t_{{jk}} \le C_{{k}} b_{{jk}} {EACH_LINK}", "Stock comes only from the backup."
    ),
    "load_is_met": Term(
        rf"\sum_{{i}} w_{{i}} x_{{ij}} = u_{{j}} + \sum_{{k}} t_{{jk}} + \kappa_{{j}} {EACH_SITE}",
        "A load is met from own stock, or from the backup's, or not at all.",
    ),
    "within_stock": Term(
        rf"u_{{j}} + \sum_{{k}} t_{{kj}} \le C_{{j}} y_{{j}} {EACH_SITE}",
        "No centre gives out more than it has.",
    ),
    "excess_secant": Term(
        r"\Delta_{0} \ge (e + e') \delta_{0} - e e' \quad \forall (e, e')",
        "A secant between each two neighbouring values that the excess can take; exact at those.",
    ),
    "folded": Term(
        r"g_{jf} \le \min(g_{j,f-1},\; 2^{n-f} - g_{j,f-1}),\; g_{j,-1} \equiv \kappa_{j} "
        r"\quad \forall j \in J, f \in F",
        "Each fold reflects the last about the middle of its range.",
    ),
    "unmet_secants": Term(
        rf"s_{{j}} \ge 2^{{n}} \kappa_{{j}} - \sum_{{f}} 2^{{n-f-1}} g_{{jf}} {EACH_SITE}",
        "With the folds, this is every secant between whole numbers; exact at those.",
    ),
    "spacing@continuous": Term(
        r"\underline{D}_{km}^{2} \le (X_{k} - X_{m})^{2} + (Y_{k} - Y_{m})^{2} "
        r"\le \overline{D}_{km}^{2} \quad \forall (k, m) \in P",
        "Centres keep their least and greatest distances.",
    ),
    "placed_once": Term(
        r"\sum_{o} q_{ko} = 1 \quad \forall k \in K", "Each area takes one placement."
    ),
    "takes_placement": Term(
        r"(X_{k}, Y_{k}, \theta_{k}) = \sum_{o} \pi_{ko} q_{ko} \quad \forall k \in K",
        "Its position and angle are those of that placement.",
    ),
    "covered_by_some": Term(
        r"v_{c} \le \sum_{(k, o) \ni c} q_{ko} \quad \forall c \in G",
        "A cell counts only if a placed area holds its centre.",
    ),
    "spacing@grid": Term(
        r"q_{ko} + \sum_{o' \in N(k, o, m)} q_{mo'} \le 1 \quad \forall (k, o) \in O, m \in K",
        "A placement rules out those of another area that are too near or too far.",
    ),
}

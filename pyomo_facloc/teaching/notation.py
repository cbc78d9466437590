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
    "f_{j}": Term("f_{j}", "The cost of opening site j."),
    r"\alpha": Term(r"\alpha", "The cost of a unit of weight over a unit of distance."),
    r"\sigma": Term(r"\sigma", "The share of the weight to cover."),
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
    "demand": "I",
    "sites": "J",
    "pairs": "A",
    "links": "B",
    "folds": "F",
    "areas": "K",
    "spaced_pairs": "P",
    "cells": "G",
    "options": "O",
    "open": r"y_{j} \in \{0, 1\}",
    "assign": r"x_{ij} \in \{0, 1\}",
    "longest": r"z_{\max} \ge 0",
    "total_distance": r"z_{\Sigma} \ge 0",
    "uncovered": r"r_{i} \in \{0, 1\}",
    "uncovered@relaxed": r"r_{i} \in [0, 1]",
    "largest_load": r"L_{\max} \ge 0",
    "smallest_load": r"\Lambda_{\min} \ge 0",
    "mean_distance": r"\mu_{d} \ge 0",
    "backup": r"b_{jk} \in \{0, 1\}",
    "hop": r"h_{j} \ge 0",
    "longest_trip": r"z_{\max} \ge 0",
    "excess": r"\delta_{0} \ge 0",
    "unmet": r"\kappa_{j} \in \mathbb{N}",
    "own_use": r"u_{j} \ge 0",
    "received": r"t_{jk} \in \mathbb{N}",
    "excess_squared": r"\Delta_{0} \ge 0",
    "unmet_squared": r"s_{j} \ge 0",
    "fold": r"g_{jf} \ge 0",
    "x": r"X_{k} \in \mathbb{R}",
    "y": r"Y_{k} \in \mathbb{R}",
    "theta": r"\theta_{k} \in \mathbb{R}",
    "covered@grid": r"v_{c} \in [0, 1]",
    "place": r"q_{ko} \in \{0, 1\}",
    "site_load": rf"\lambda_{{j}} = \sum_{{i}} w_{{i}} x_{{ij}} {EACH_SITE}",
    "rank_used": rf"\nu_{{i}} = \sum_{{k}} \rho_{{ik}} x_{{ik}} {EACH_POINT}",
    "imbalance": r"\Gamma_{L} = L_{\max} - \Lambda_{\min}",
    "objective@p-center": r"\min\; z_{\max}",
    "objective@p-median": r"\min\; z_{\Sigma}",
    "objective@fixed-charge": r"\min\; \sum_{j} f_{j} y_{j} + \alpha z_{\Sigma}",
    "objective@mscp": r"\min\; \sum_{i} w_{i} r_{i}",
    "objective@lscp": r"\min\; \sum_{j} y_{j}",
    "objective@ltcflp": r"\min\; L_{\max}",
    "objective@tclp": r"\min\; \Gamma_{L}",
    "distance_objective": r"\min\; \mu_{d}",
    "objective@linear": r"\min\; \Delta_{0} + \sum_{j} s_{j}",
    "objective@pncpcr": r"\min\; \delta_{0}^{2} + \sum_{j} \kappa_{j}^{2}",
    "objective@plain": r"\min\; z_{\max}",
    "objective@continuous": (
        r"\max\; \mathrm{area}\left(Z \cap \bigcup_{k} S(X_{k}, Y_{k}, \theta_{k})\right)"
    ),
    "objective@grid": r"\max\; \sum_{c} a_{c} v_{c}",
    "number_open": r"\sum_{j} y_{j} = p",
    "number_open@ltcflp": r"\sum_{j} y_{j} \le p",
    "number_open@any number": r"\sum_{j} y_{j} \le |J|",
    "assigned_once": rf"\sum_{{j}} x_{{ij}} = 1 {EACH_POINT}",
    "assigned_once@radius": rf"\sum_{{j}} x_{{ij}} \le 1 {EACH_POINT}",
    "only_to_open": rf"x_{{ij}} \le y_{{j}} {EACH_PAIR}",
    "within_capacity": rf"\sum_{{i}} w_{{i}} x_{{ij}} \le C_{{j}} y_{{j}} {EACH_SITE}",
    "within_longest": rf"\sum_{{j}} d_{{ij}} x_{{ij}} \le z_{{\max}} {EACH_POINT}",
    "sum_of_trips": r"z_{\Sigma} = \sum_{i, j} w_{i} d_{ij} x_{ij}",
    "covered_or_counted": rf"\sum_{{j : d_{{ij}} \le R}} y_{{j}} + r_{{i}} \ge 1 {EACH_POINT}",
    "covered_or_counted@capacities": rf"\sum_{{j}} x_{{ij}} + r_{{i}} \ge 1 {EACH_POINT}",
    "covered@share": rf"\sum_{{j : d_{{ij}} \le R}} y_{{j}} \ge 1 - r_{{i}} {EACH_POINT}",
    "covered@share and capacities": rf"\sum_{{j}} x_{{ij}} \ge 1 - r_{{i}} {EACH_POINT}",
    "within_share": r"\sum_{i} w_{i} r_{i} \le (1 - \sigma) {W}",
    "covered": rf"\sum_{{j : d_{{ij}} \le R}} y_{{j}} \ge 1 {EACH_POINT}",
    "covered@capacities": rf"\sum_{{j}} x_{{ij}} \ge 1 {EACH_POINT}",
    "closest": rf"\sum_{{k : \rho_{{ik}} \le \rho_{{ij}}}} x_{{ik}} \ge y_{{j}} {EACH_PAIR}",
    "closest@paper": rf"\nu_{{i}} \le \rho_{{ij}} + M_{{i}} (1 - y_{{j}}) {EACH_PAIR}",
    "within_largest": rf"\lambda_{{j}} \le L_{{\max}} {EACH_SITE}",
    "least_possible_load": r"L_{\max} \ge \underline{L}",
    "load_tied_to_open": (
        rf"\lambda_{{j}} \le L_{{\max}} - \underline{{L}} (1 - y_{{j}}) {EACH_SITE}"
    ),
    "mean_of_trips": r"\mu_{d} = \frac{1}{W} \sum_{i, j} w_{i} d_{ij} x_{ij}",
    "within_smallest": rf"\Lambda_{{\min}} \le \lambda_{{j}} + {{W}} (1 - y_{{j}}) {EACH_SITE}",
    "around_the_mean": r"\Lambda_{\min} \le \frac{W}{ p} \le L_{\max}",
    "largest_tied_to_open": (
        rf"\lambda_{{j}} \le L_{{\max}} - \frac{{W}}{{ p}} (1 - y_{{j}}) {EACH_SITE}"
    ),
    "smallest_tied_to_open": (
        rf"\Lambda_{{\min}} \le \lambda_{{j}} + \frac{{W}}{{ p}} (1 - y_{{j}}) {EACH_SITE}"
    ),
    "over_radius": r"z_{\max} \le R + \delta_{0}",
    "serves_itself": rf"x_{{jj}} = y_{{j}} {EACH_SITE}",
    "one_backup": rf"\sum_{{k}} b_{{jk}} = y_{{j}} {EACH_SITE}",
    "backup_is_open": rf"x_{{jk}} + b_{{jk}} \le y_{{k}} {EACH_LINK}",
    "closest@pncpcr": (
        rf"\sum_{{m \ne j : \rho_{{jm}} \le \rho_{{jk}}}} (x_{{jm}} + b_{{jm}}) "
        rf"\ge y_{{k}} {EACH_LINK}"
    ),
    "hop_to_backup": rf"h_{{j}} = \sum_{{k}} d_{{jk}} b_{{jk}} {EACH_SITE}",
    "within_longest@pncpcr": rf"d_{{ij}} x_{{ij}} + h_{{j}} \le z_{{\max}} {EACH_PAIR}",
    "least_trip": rf"\sum_{{j}} (d_{{ij}} + \eta_{{j}}) x_{{ij}} \le z_{{\max}} {EACH_POINT}",
    "only_from_backup": rf"t_{{jk}} \le C_{{k}} b_{{jk}} {EACH_LINK}",
    "load_is_met": (
        rf"\sum_{{i}} w_{{i}} x_{{ij}} = u_{{j}} + \sum_{{k}} t_{{jk}} + \kappa_{{j}} {EACH_SITE}"
    ),
    "within_stock": rf"u_{{j}} + \sum_{{k}} t_{{kj}} \le C_{{j}} y_{{j}} {EACH_SITE}",
    "excess_secant": r"\Delta_{0} \ge (e + e') \delta_{0} - e e' \quad \forall (e, e')",
    "folded": (
        r"g_{jf} \le \min(g_{j,f-1},\; 2^{n-f} - g_{j,f-1}),\; g_{j,-1} \equiv \kappa_{j} "
        r"\quad \forall j \in J, f \in F"
    ),
    "unmet_secants": (
        rf"s_{{j}} \ge 2^{{n}} \kappa_{{j}} - \sum_{{f}} 2^{{n-f-1}} g_{{jf}} {EACH_SITE}"
    ),
    "spacing@continuous": (
        r"\underline{D}_{km}^{2} \le (X_{k} - X_{m})^{2} + (Y_{k} - Y_{m})^{2} "
        r"\le \overline{D}_{km}^{2} \quad \forall (k, m) \in P"
    ),
    "placed_once": r"\sum_{o} q_{ko} = 1 \quad \forall k \in K",
    "takes_placement": (
        r"(X_{k}, Y_{k}, \theta_{k}) = \sum_{o} \pi_{ko} q_{ko} \quad \forall k \in K"
    ),
    "covered_by_some": r"v_{c} \le \sum_{(k, o) \ni c} q_{ko} \quad \forall c \in G",
    "spacing@grid": (
        r"q_{ko} + \sum_{o' \in N(k, o, m)} q_{mo'} \le 1 \quad \forall (k, o) \in O, m \in K"
    ),
}

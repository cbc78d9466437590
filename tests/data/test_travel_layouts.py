"""One random instance, written in every layout, reads back the same or names its doubt."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest

import pyomo_facloc as fl

LAYOUTS = ["wide", "transposed", "long", "long, unnamed", "long, from the sites"]


def ids(kind, count, is_numeric):
    return [str(k + 1) if is_numeric else f"{kind} {chr(65 + k)}" for k in range(count)]


def as_table(layout, frame, rng, has_remarks):
    if layout.startswith("long"):
        ends = {"long": ["from_id", "to_id"], "long, unnamed": ["a", "b"]}.get(
            layout, ["to", "from"]
        )
        table = frame.stack().dropna().rename_axis(ends).rename("travel_time_p50").reset_index()
    else:
        table = (frame if layout == "wide" else frame.T).dropna(how="all").dropna(how="all", axis=1)
        table = table.rename_axis("code").reset_index()
    if has_remarks:
        table["name"] = [f"place number {k}" for k in range(len(table))]
        table["remark"] = rng.choice(["", "checked", "see above, twice"], len(table))
    if layout != "long, unnamed":
        table = table[rng.permutation(table.columns)]
    return table.iloc[rng.permutation(len(table))]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("is_numeric", [False, True])
def test_every_layout_gives_the_same_instance(layout, is_numeric, tmp_path):
    n_read = n_cases = 0
    for seed, is_cut, has_extras, has_sites in product(range(2), *[(False, True)] * 3):
        rng = np.random.default_rng([seed, is_cut, has_extras])
        n, m = rng.integers(7, 12), rng.integers(3, 6)
        towns, sites = (
            ids("town", n + 3 * has_extras, is_numeric),
            ids("site", m + 2 * has_extras, is_numeric),
        )
        frame = pd.DataFrame(rng.uniform(1, 60, (len(towns), len(sites))).round(2), towns, sites)
        if is_cut:
            frame = frame.where(frame < 40)
            frame.iloc[rng.integers(n)] = np.nan
        is_reversed = layout in ("transposed", "long, from the sites")
        is_unclear = is_cut or has_extras or (not has_sites and layout != "transposed")
        if is_numeric and is_reversed and is_unclear:  # the same numbers would read the usual way
            frame.columns = sites = [str(100 + int(site)) for site in sites]
        study, shortlist = rng.permutation(towns[:n]).tolist(), rng.permutation(sites[:m]).tolist()
        pd.DataFrame({"id": study, "population": 5}).to_csv(tmp_path / "towns.csv", index=False)
        pd.DataFrame({"id": shortlist}).to_csv(tmp_path / "sites.csv", index=False)
        as_table(layout, frame, rng, seed % 2).to_csv(tmp_path / "travel.csv", index=False)
        files = [tmp_path / name for name in ("towns.csv", "sites.csv", "travel.csv")]
        n_cases += 1
        try:
            with warnings.catch_warnings(action="ignore"):
                read = fl.read_instance(files[0], files[1] if has_sites else None, files[2])
        except fl.InputError as error:
            assert is_numeric, error
            assert "fit both ways" in str(error)
            continue
        n_read += 1
        assert list(read.demand_ids) == study
        expected = shortlist if has_sites else frame.dropna(how="all", axis=1).columns
        assert sorted(read.site_ids) == sorted(expected)
        truth = frame.loc[study, list(read.site_ids)].fillna(np.inf)
        assert read.distances.block().tolist() == truth.to_numpy().tolist()
    assert n_read >= 0.7 * n_cases

"""Isotope envelopes: features one carbon-13 apart that elute together, and their charge."""

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign.vectorizer._pairs import Table, Tolerance, one_to_one, pairs_within, row_medians

# In Da.
_CARBON_13 = 1.003355
_HIGHEST_CHARGE = 6
# In widths at half height: how far the apexes of two isotopes lie apart within a run.
_SAME_APEX = 0.35
# The ratio of an isotope to the one before is about the mass over 1,800 Da. It stays under the
# mass over the first of these, plus the allowance; for the first isotope, above that over the last.
_RICHEST, _ALLOWANCE, _POOREST = 700.0, 0.1, 12_000.0


def link_isotopes(
    features: Table, times: FloatArray, heights: FloatArray, tolerance: Tolerance
) -> tuple[IntArray, IntArray, IntArray]:
    """Return the envelope, the isotope and the charge of features that rise in m/z.

    `times` and `heights` are those of each feature's peak in each run, or NaN.
    """
    size = len(features)
    # A charge is told only if its spacing is clear of the next one's, which unit resolution is not.
    usual = float(np.median(tolerance.at(features["mz"])))
    charges = [z for z in range(1, _HIGHEST_CHARGE + 1) if z == 1 or usual < 1 / (z * (z + 1))]
    links = {z: _links(features, times, heights, tolerance, z) for z in charges}
    lightest, isotopes, found = np.arange(size), np.zeros(size, np.int64), np.zeros(size, np.int64)
    for first in np.flatnonzero(np.any([opens for _, opens in links.values()], axis=0)).tolist():
        if found[first]:
            continue
        chains = {z: _chain(first, links[z][0], found) for z in charges if links[z][1][first]}
        charge = max(chains, key=lambda z: features["height"][chains[z]].sum())
        if len(chain := chains[charge]) > 1:
            lightest[chain], isotopes[chain], found[chain] = first, np.arange(len(chain)), charge
    return np.unique(lightest, return_inverse=True)[1], isotopes, found


def _links(
    features: Table, times: FloatArray, heights: FloatArray, tolerance: Tolerance, charge: int
) -> tuple[IntArray, BoolArray]:
    """Return each feature's next isotope at a charge, or -1, and whether it may be the lightest."""
    mz, width = features["mz"], features["width"]
    wanted = mz + _CARBON_13 / charge
    i, j = pairs_within(wanted, mz, tolerance.at(wanted))
    reach = width[i] + features["widest_miss"][i] + features["widest_miss"][j]
    near = (j > i) & (np.abs(features["time"][i] - features["time"][j]) < reach)
    i, j = i[near], j[near]
    # Within a run, isotopes elute together however the compound drifts between runs.
    apart = row_medians(np.abs(times[i] - times[j])) / (_SAME_APEX * width[i])
    ratios, masses = row_medians(heights[j] / heights[i]), mz[i] * charge
    fits = np.flatnonzero((apart < 1) & (ratios < masses / _RICHEST + _ALLOWANCE))
    costs = apart + np.abs(mz[j] - wanted[i]) / tolerance.at(wanted[i])
    fits = fits[one_to_one(i[fits], j[fits], costs[fits])]
    following, opens = np.full(len(mz), -1), np.zeros(len(mz), dtype=np.bool_)
    following[i[fits]], opens[i[fits]] = j[fits], (ratios > masses / _POOREST)[fits]
    return following, opens


def _chain(first: int, following: IntArray, taken: IntArray) -> list[int]:
    chain = [first]
    while (link := int(following[chain[-1]])) >= 0 and not taken[link]:
        chain.append(link)
    return chain

"""Slow, obvious versions of the passes."""

from itertools import pairwise

import numpy as np


def classic_pass(X, centroided, threshold, rt_reach, exponent, limit, scale, resolution):
    """Score every point against every trace."""
    mz, time, intensity = X[:, 0], X[:, 1].astype(np.float32), X[:, 2]
    reach = resolution * (0.5 if centroided else 5)
    labels, traces = np.full(len(X), -1), []
    for point in np.lexsort((mz, time, -intensity)):
        if intensity[point] < intensity.min() + limit * np.ptp(intensity):
            break
        ranked = []
        for number, members in enumerate(traces):
            u = max(mz[members].min() - mz[point], mz[point] - mz[members].max(), 0) / reach
            wait = max(time[members].min() - time[point], time[point] - time[members].max(), 0)
            v = float(np.float32(float(wait) / scale)) / rt_reach
            score = (1 - (1 - threshold) * u**0.5) * (1 - (1 - threshold) * v**0.5)
            score *= (1 - min(0.8, intensity[point] / intensity[members].max())) ** exponent
            if u <= 1 and v <= 1 and score > threshold:
                centre = np.average(mz[members], weights=intensity[members])
                ranked.append((-score, abs(centre - mz[point]), number))
        labels[point] = min(ranked)[2] if ranked else len(traces)
        if not ranked:
            traces.append([])
        traces[labels[point]].append(point)
    return labels


def claim_points(seeds, mz, levels, variances, scans, max_gap, clear_level):
    """Search whole scans, and work each centre out afresh."""
    owners, finished = np.full(len(mz), -1), []
    for seed in seeds:
        if owners[seed] >= 0:
            continue
        owners[seed], members, ppm = len(finished), [seed], 1e6 / mz[seed]
        last, misses = {-1: seed, 1: seed}, {-1: 0, 1: 0}
        for distance in range(1, scans.max() + 1):
            for way in (-1, 1):
                if misses[way] > max_gap:
                    continue
                misses[way] += 1
                centre, spread = _centre(mz[members], variances[members])
                scan = np.flatnonzero(scans == scans[seed] + way * distance)
                around = [*scan[mz[scan] < centre][-1:], *scan[mz[scan] >= centre][:1]]
                distances, least = np.abs(mz - centre), 0.25 * levels[last[way]]
                around.sort(key=distances.take)
                if around and max(levels[around[0]], clear_level) < least:
                    strong = scan[(np.abs(scan - around[0]) <= 2) & (levels[scan] >= least)]
                    around = [*sorted(strong, key=distances.take)[:1], around[0]]
                for point in around:
                    fit = ((mz[point] - centre) * ppm) ** 2 / (variances[point] + spread)
                    ratio = levels[point] / levels[last[way]]
                    allowed = fit <= 16 and (ratio >= 0.25 or levels[point] >= clear_level)
                    if owners[point] >= 0:
                        theirs, their_spread = finished[owners[point]]
                        rival = ((mz[point] - theirs) * ppm) ** 2 / (
                            variances[point] + their_spread
                        )
                        allowed = allowed and fit + 9 < rival and ratio < 4
                    if allowed:
                        owners[point], last[way], misses[way] = len(finished), point, 0
                        members.append(point)
                        break
        finished.append(_centre(mz[members], variances[members]))
    return owners


def _centre(values, variances):
    weights = 1 / variances.astype(np.float64)
    return np.average(values, weights=weights), 1 / weights.sum()


def steps(offsets, variances, drift):
    """Try every cut, and recurse on both sides of the best."""
    tried = []
    for cut in range(3, len(offsets) - 2):
        (left, a), (right, b) = (
            _centre(offsets[part], variances[part]) for part in (np.s_[:cut], np.s_[cut:])
        )
        tried.append(((left - right) ** 2 / (a + b), (left - right) ** 2 / (a + b + drift**2), cut))
    if not tried or max(tried)[1] <= 16:
        return []
    cut = max(tried)[2]
    later = steps(offsets[cut:], variances[cut:], drift)
    return [*steps(offsets[:cut], variances[:cut], drift), cut, *(cut + c for c in later)]


def valleys(profile, offsets, variances, drift, rule):
    """Smooth by convolution, walk from peak to valley to peak, then drop the weakest cuts."""
    size, profile = len(profile), profile.astype(float)

    def law(levels):
        return rule.floor + rule.slope / levels + 1e-6

    bends = np.abs(np.diff(np.log(profile), 4)) / np.sqrt(70 * law(profile[2:-2]))
    roughness = (np.pi / 2 * bends.mean() ** 2 * len(bends) + 5) / (len(bends) + 5)
    stretches = np.cumsum(profile < profile.max() / 2)
    own = np.sum((stretches == stretches[profile.argmax()]) & (profile >= profile.max() / 2))
    sigma = max(0.2 * own, 100 * roughness * law(profile.mean()))
    sigma = max(min(sigma, rule.width / 10), 0.3)
    reach = int(3 * sigma) + 1
    window = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    weights = np.convolve(np.ones(size), window, "same")
    heights = np.convolve(profile, window, "same") / weights
    errors = roughness * law(heights) * np.convolve(np.ones(size), window**2, "same") / weights**2
    errors = np.minimum(errors, np.log(5) ** 2 / 32)

    def clear(low, top):
        depth = np.log(heights[top] / heights[low])
        return depth > max(rule.depth / 3, 4 * np.sqrt(errors[low] + errors[top]))

    cuts, start = [], 0
    while True:
        falls = [p for p in range(start + 1, size) if clear(p, start + heights[start:p].argmax())]
        lows = {
            p: falls[0] + heights[falls[0] : p].argmin()
            for p in range(size)
            if falls[:1] < [p] and falls
        }
        start = next((p for p, low in lows.items() if clear(low, p)), None)
        if start is None:
            break
        cuts.append(lows[start] + (heights[lows[start] - 1] < heights[lows[start] + 1]))

    def parting(left, right):
        a, b = heights[left], heights[right]
        breadth = (a.sum() / a.max() + b.sum() / b.max()) / 2 / rule.width
        depth = np.log(min(a.max(), b.max()) / min(a[-1], b[0])) / np.clip(breadth, 1, 2)
        (here, u), (there, v) = (_centre(offsets[part], variances[part]) for part in (left, right))
        error = np.sqrt(max(u * len(a), v * len(b), drift**2) - 6.75)
        both = np.hypot(depth / rule.depth, max(abs(here - there) - np.sqrt(u + v), 0) / 3 / error)
        return both / (1 + both) if min(len(a), len(b)) < rule.min_points else both

    while cuts:
        partings = [parting(*pair) for pair in pairwise(np.split(np.arange(size), cuts))]
        if min(partings) >= 1:
            break
        del cuts[np.argmin(partings)]
    return cuts


def weigh(scans, offsets, levels, variances, densities):
    """Return the evidence of the best stretch, and the ends that trimming leaves."""
    distances = np.maximum(np.abs(offsets - _centre(offsets, variances)[0]), np.sqrt(variances))
    nats, waits = -np.log(np.minimum(2 * distances * densities, 1)), np.diff(scans)
    net = nats[1:] - np.log(waits) - 1.5 * waits
    evidence = max(net[a:b].sum() for b in range(len(net) + 1) for a in range(b + 1))
    apex, costs = levels.argmax(), 2.5 + 1.5 * (waits - 1)
    earlier = np.cumsum(np.r_[0, (nats[:apex] - costs[:apex])[::-1]]).argmax()
    later = np.cumsum(np.r_[0, nats[apex + 1 :] - costs[apex:]]).argmax()
    return evidence, apex - earlier, apex + later + 1

"""The integrals (ab|ab), by Neumann's expansion of 1/r12 in prolate spheroidal coordinates.

With xi = cosh(mu), p_lm the Legendre functions of eta normalised on [-1, 1], and g an orbital less its part in phi:

    (ij|kl) = 4 pi^2 / d * sum over m of phiphip(m, mi, mj, mk, ml) * sum over l of integral G_ij G_kl dmu / sinh(mu)

    G_ij(mu) = integral over the spheroid inside mu of  g_i g_j p_lm(eta) P_lm(xi') / P_lm(xi)  d^3r / dphi

Only ratios of P_lm(xi) occur, and they are taken from logarithms, so nothing overflows at small d.
"""

from functools import cache, lru_cache, partial

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.sparse import csr_array
from scipy.special import eval_gegenbauer, roots_legendre

from ..kernels.angular import phiphip
from .atom import Atom, Integers
from .convergence import Estimate, refine
from .grid import Domain
from .grid_sizes import RESOLUTIONS, Resolution
from .quadrature import Floats, gauss, on_panels, running_integral, subdivide

_DEGREES = (10, 15, 20, 25, 30, 37, 45, 55, 65, 80, 100, 150, 220)
_TAIL_ORDER = 12
_MAX_MOMENTS = 2**24  # bounds the memory and the time of a series that will not end


@lru_cache(maxsize=128)
def _from_chebyshev(m: int, degree: int) -> Floats:
    """Chebyshev coefficients of p_lm(eta) for l = m..degree. Those of odd m are divided by sqrt(1 - eta^2)."""
    eta, weights = roots_legendre(degree + 1)
    sine = np.sqrt((1 - eta) * (1 + eta))
    values = sine**m * eval_gegenbauer(np.arange(degree - m + 1)[:, None], m + 0.5, eta)
    values /= np.sqrt((values**2 * weights).sum(axis=1))[:, None]
    return np.linalg.solve(chebvander(eta, degree), (values / sine ** (m % 2)).T).T


def _log_legendre(orders: int, degree: int, mu: Floats) -> Floats:
    """log P_lm(cosh mu) up to a constant, for m < orders, as (l - m, m, mu)."""
    m, xi = np.arange(orders)[:, None], np.cosh(mu)
    ratios = np.empty((degree + 1, orders, len(mu)))
    ratios[0], ratios[1] = np.sinh(mu) ** m, xi
    for k in range(1, degree):
        ratios[k + 1] = xi - k * (k + 2 * m) / (4 * (k + m) ** 2 - 1) / ratios[k]
    logs = np.log(ratios, out=ratios)
    for k in range(degree):  # NumPy's cumsum would step down one column at a time
        logs[k + 1] += logs[k]
    return logs


def _mu_edges(domain: Domain, resolution: Resolution, degree: int) -> Floats:
    """The domain's panels, cut so that their polynomials can follow the highest term.

    P_lm(xi) grows as exp(l mu), and p_lm(eta) oscillates along the line of a cutoff.
    """
    s, d = domain.s_edges, domain.distance
    edges = 2 * np.arcsinh(np.sqrt(s / d))
    cutoffs = np.concatenate([domain.a.cutoffs, domain.b.cutoffs])[:, None]
    sweep = np.abs(np.diff(2 * np.arcsin(np.sqrt(np.clip((cutoffs - s) / d, 0, 1))))).max(axis=0, initial=0.0)
    pieces = np.maximum(np.diff(edges) * max(degree / 14, 1), sweep * degree / 32)
    return subdivide(edges, np.maximum(resolution.s_pieces, pieces))


def _rest_of_series(terms: Floats, domain: Domain, degree: int) -> Floats:
    """An estimate from above of all that follows the given positive terms, (l, product).

    Their last fifth covers the slowest decay, that of a cutoff. But a tight core is a point to the low terms, and
    its share of them grows with l until they resolve it.
    """
    resolved_at = 4 * np.sqrt(domain.distance / min(domain.a.core, domain.b.core))
    hidden = terms[-2:].mean(axis=0) * (resolved_at**2 - degree**2) / (2 * degree)
    return np.maximum(terms[-(degree // 5) :].sum(axis=0), hidden)


def _tail_edges(last: float, degree: int) -> Floats:
    """Panels from the edge of the charge outwards, where G only decays."""
    first = min(last, 2 / degree)
    return last + first * (2.0 ** np.arange(np.ceil(np.log2(40 / first)) + 1) - 1)


class ExchangeIntegrals:
    """The integrals (ab|ab) with the given indices, at distances above zero."""

    def __init__(self, a: Atom, b: Atom, indices: Integers) -> None:
        self._a, self._b, self._count = a, b, len(indices)
        i, j, k, l = indices.T
        ma, mb = a.channels.m[:, None], b.channels.m
        self._products = len(ma) * len(mb)
        # Between like atoms, a reflection through the middle makes each product its twin's, up to this sign.
        self._twins = np.arange(self._products).reshape(len(ma), -1).T.ravel() if a == b else None
        self._signs = np.outer(*((-1.0) ** (atom.channels.l + atom.channels.m) for atom in (a, b))).ravel()
        left, right = (a.channel_of(p) * len(mb) + b.channel_of(q) for p, q in ((i, j), (k, l)))
        # For each m: the products of channels that have it, and the map from their integrals to those asked for.
        self._orders: list[tuple[Integers, csr_array]] = []
        for m in range(max(a.ls) + max(b.ls) + 1):
            products = np.flatnonzero((ma + mb == m) | (abs(ma - mb) == m))
            weight = phiphip(m, a.orbitals[2, i], b.orbitals[2, j], a.orbitals[2, k], b.orbitals[2, l])
            rows = np.flatnonzero(weight)
            columns = np.searchsorted(products, left[rows]) * len(products) + np.searchsorted(products, right[rows])
            assembly = csr_array((weight[rows], (rows, columns)), shape=(len(indices), len(products) ** 2))
            self._orders.append((products, assembly))

    def at(self, distance: float, tolerance: float) -> Estimate:
        domain = Domain(self._a, self._b, distance, "ab")
        if domain.is_empty:
            return Estimate(np.zeros(self._count), 0.0)
        # The last fifth of the terms, which shows whether the series has ended, must lie past the orbitals' own l.
        degrees = [degree for degree in _DEGREES if 0.8 * degree > len(self._orders) + 2]

        def fits(resolution: Resolution, degree: int) -> bool:
            nodes = resolution.order * len(_mu_edges(domain, resolution, degree))
            return nodes * degree * max(self._products, 16) <= _MAX_MOMENTS

        # Past a cutoff the terms fall as a power of l, which says how far to go. Otherwise more digits cost little.
        is_analytic = self._a.is_analytic and self._b.is_analytic
        aim = max(tolerance / (10 if is_analytic else 2.5), 1e-17)
        degree = degrees[0] if is_analytic or aim > 1e-8 else max(degrees[0], 20)
        summed = cache(partial(self._sum, domain))

        def integrate(resolution: Resolution) -> Estimate:
            nonlocal degree
            # The coarsest grid is too noisy to show where the series ends.
            judge = RESOLUTIONS[1] if resolution == RESOLUTIONS[0] else resolution
            while (rest := summed(judge, degree).error) > aim:
                wanted = degree * (1.3 if is_analytic else min((rest / aim) ** (1 / 6), 2.2))
                enough = next((each for each in degrees if each >= wanted), degrees[-1])
                higher = (each for each in degrees[::-1] if degree < each <= enough and fits(judge, each))
                if (chosen := next(higher, None)) is None:
                    break
                degree = chosen
            return summed(resolution, degree)

        return refine(
            integrate, tolerance, self._a.shells + self._b.shells, lambda resolution: fits(resolution, degree)
        )

    def _sum(self, domain: Domain, resolution: Resolution, degree: int) -> Estimate:
        """The series up to l = degree, and a bound on the rest."""
        edges = _mu_edges(domain, resolution, degree)
        mu, weights = on_panels(edges, resolution.order)
        moments = self._chebyshev_moments(domain, mu.ravel(), resolution, degree)

        tail, tail_weights = (array.ravel() for array in on_panels(_tail_edges(edges[-1], degree), _TAIL_ORDER))
        logs = _log_legendre(len(self._orders), degree, np.concatenate([mu.ravel(), edges[1:], tail]))
        measure = 4 * np.pi**2 / domain.distance / np.sinh(np.append(mu, tail)) * np.append(weights, tail_weights)

        values, rest = np.zeros(self._count), np.zeros(self._products)
        for m, (products, assembly) in enumerate(self._orders):
            at_nodes, at_ends, past_end = np.split(logs[: degree - m + 1, m], [mu.size, mu.size + len(mu)], axis=1)
            own = products if self._twins is None else np.minimum(products, self._twins[products])
            computed, places = np.unique(own, return_inverse=True)
            source = (_from_chebyshev(m, degree) @ moments[:, computed].reshape(degree + 1, -1)).reshape(
                -1, len(computed), mu.size
            )
            inside, whole = _accumulate(source, at_nodes, at_ends, np.diff(edges), m)
            outside = (np.exp(2 * (at_ends[:, -1:] - past_end)) * measure[mu.size :]).sum(axis=1)
            inside *= np.sqrt(measure[: mu.size])
            whole *= np.sqrt(outside[:, None])
            terms = inside @ inside.mT + whole[:, :, None] * whole[:, None, :]
            for parity in (0, 1):
                signs = np.where(own == products, 1, (-1) ** parity * self._signs[products])
                values += (
                    assembly @ (terms[parity::2].sum(axis=0)[places[:, None], places] * np.outer(signs, signs)).ravel()
                )
            # Each term is a Gram matrix, so its diagonal bounds it. phiphip is at most 6.
            rest[products] += 6 * _rest_of_series(np.einsum("lii->li", terms), domain, degree)[places]
        return Estimate(values, float(rest.max()))

    def _chebyshev_moments(self, domain: Domain, mu: Floats, resolution: Resolution, degree: int) -> Floats:
        """The integral over eta of T_k(eta) g_i g_j per unit of mu, as (k, product of channels, mu).

        One recurrence then serves all m, which counts where cutoffs give each row its own nodes in eta.
        """
        order, _, pieces = resolution
        edges = domain.t_edges()
        if self._twins is not None:
            edges = np.append(edges[edges < 0.499], 0.5)
        angles = 2 * np.arcsin(np.sqrt(edges))
        widths = np.diff(angles)
        angles = subdivide(angles, np.maximum(pieces, widths * degree / 32))
        t_edges = np.sin(angles / 2) ** 2
        s, ds = domain.distance * np.sinh(mu / 2) ** 2, domain.distance / 2 * np.sinh(mu)
        moments = []
        for patch in domain.patches(s, ds, t_edges, order):
            on_a, on_b = patch.a.orbitals(self._a) * patch.volume, patch.b.orbitals(self._b)
            # A product of odd m gets a factor sqrt(1 - eta^2), which makes it a polynomial.
            sine = np.sqrt((1 - patch.eta) * (1 + patch.eta))
            for_parity = [on_a * np.where(self._a.channels.m[:, None, None] % 2 == p, 1, sine) for p in (0, 1)]
            density = np.empty((len(on_a), *on_b.shape))
            for channel, m in enumerate(self._b.channels.m):
                np.multiply(for_parity[m % 2], on_b[channel], out=density[:, channel])
            density = density.reshape(-1, *patch.volume.shape)
            moments.append(chebvander(patch.eta, degree).transpose(0, 2, 1) @ density.transpose(1, 2, 0))
        found = np.ascontiguousarray(np.concatenate(moments).transpose(1, 2, 0))
        if self._twins is not None:
            parities = (-1.0) ** np.arange(degree + 1)
            signs = np.outer(parities, self._signs)
            found += found[:, self._twins] * signs[:, :, None]
        return found


def _accumulate(source: Floats, at_nodes: Floats, at_ends: Floats, widths: Floats, m: int) -> tuple[Floats, Floats]:
    """G at each node, (l, product, mu), and at the last edge, from the logarithms of P_lm at nodes and panel ends."""
    terms, products, nodes = source.shape
    order = nodes // len(widths)
    scale = np.exp(at_nodes.reshape(terms, -1, order) - at_ends[:, :, None])[:, None]
    integrand = source.reshape(terms, products, -1, order) * (scale * widths[:, None])
    running = (integrand.reshape(-1, order) @ running_integral(order).T).reshape(integrand.shape)
    # P_lm vanishes as mu**m on the axis, and the division by it must not amplify the quadrature's error.
    running[:, :, 0] = integrand[:, :, 0] @ running_integral(order, m).T
    totals = (integrand.reshape(-1, order) @ gauss(order)[1]).reshape(terms, products, -1)
    # How much of each panel's total is left at the end of each later one.
    decay = np.minimum(at_ends[:, :, None] - at_ends[:, None, :], 0)
    left = np.triu(np.exp(decay), 1)
    carried = totals @ left
    running += carried[..., None]
    running /= scale
    return running.reshape(source.shape), totals[..., -1] + carried[..., -1]

"""Principal components from the speakers' inner products, which serves linear and kernel PCA alike."""

from typing import NamedTuple

import numpy as np

from decoder.arrays import Floats, Ints


class Components(NamedTuple):
    """Eigenvectors, as mixes of the speakers. On each, the speakers' weights have a variance of 1."""

    mixes: Floats  # (speakers, eigenvectors): α / √speakers. Each column sums to 0.
    eigenvalues: Floats  # (eigenvectors,) of the centred matrix of inner products

    @classmethod
    def of(cls, products: Floats) -> "Components":
        """PCA from inner products: every eigenvector that has any variance, the largest first."""
        values, vectors = np.linalg.eigh(centred(products))
        vectors = vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(vectors))])
        order = np.flatnonzero(values > 1e-12 * np.abs(products).max() * len(values))[::-1]
        return cls(vectors[:, order] / np.sqrt(len(values)), values[order])

    def take(self, which: Ints | slice) -> "Components":
        """Only these eigenvectors."""
        return Components(self.mixes[:, which], self.eigenvalues[which])

    def mix(self, weights: Floats) -> Floats:
        """The mean speaker plus the weighted eigenvectors."""
        return 1 / len(self.mixes) + self.mixes @ weights

    def project(self, products: Floats, newcomer: Floats) -> Floats:
        """The weights of a point, given its inner product with each speaker (Hsiao, equation 3.23)."""
        return len(products) * (newcomer - products.mean(axis=1)) @ self.mixes / self.eigenvalues


def centred(products: Floats) -> Floats:
    """The inner products of the same points, taken from their centroid."""
    products = products - products.mean(axis=0)
    return products - products.mean(axis=1, keepdims=True)


def spread(values: Floats, axis: int) -> Floats:
    """The standard deviation over the speakers, or 1 where they all agree."""
    deviation = values.std(axis=axis, keepdims=True)
    return np.where(deviation > 1e-9, deviation, 1)

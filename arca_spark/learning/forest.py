"""Random Forests that are plain arrays once fitted: small, and safe to load from anywhere."""

from dataclasses import dataclass

import numpy as np

from arca_spark.learning.stored import Vector
from arca_spark.settings.models import ForestSettings

# Rows are dealt into folds, and each tree leaves one out. That gives every training row a prediction
# from trees that never saw its fold, at no extra cost.
FOLDS = 3
_LEAF = -1


@dataclass
class Forest:
    """The nodes of all trees. `value` is a split's threshold, or a leaf's prediction."""

    roots: Vector
    left_out: Vector
    feature: Vector
    value: Vector
    right: Vector
    importance: Vector

    def __post_init__(self) -> None:
        splits = np.flatnonzero(self.feature != _LEAF)
        if (self.right[splits] <= splits).any():
            raise ValueError("a tree must not loop")

    def predict(self, x: np.ndarray, fold: np.ndarray | None = None) -> np.ndarray:
        """With `fold`, each row is predicted by the trees that left its fold out, if there are any."""
        if fold is None:
            return self._mean_of(self.roots, x)
        prediction = np.empty(len(x))
        for number in np.unique(fold):
            unseen = self.roots[self.left_out == number]
            prediction[fold == number] = self._mean_of(unseen if len(unseen) else self.roots, x[fold == number])
        return prediction

    def _mean_of(self, roots: np.ndarray, x: np.ndarray) -> np.ndarray:
        node, start = np.repeat(roots, len(x)), np.tile(np.arange(len(x)) * x.shape[1], len(roots))
        cells, moving = x.ravel(), np.flatnonzero(self.feature[node] != _LEAF)
        while len(moving):
            at = node[moving]
            # scikit-learn numbers nodes depth first, so a left child follows its parent.
            at = np.where(cells[start[moving] + self.feature[at]] <= self.value[at], at + 1, self.right[at])
            node[moving] = at
            moving = moving[self.feature[at] != _LEAF]
        return self.value[node].reshape(len(roots), len(x)).mean(0, dtype=float)


def fit_forest(
    x: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray,
    fold: np.ndarray,
    settings: ForestSettings,
    seed: int,
    most_rows: float = np.inf,
) -> Forest:
    from sklearn import config_context
    from sklearn.tree import DecisionTreeRegressor

    random, trees = np.random.RandomState(seed), []
    left_out = np.arange(settings.trees) % FOLDS
    with config_context(skip_parameter_validation=True, assume_finite=True):
        for number in left_out:
            pool = np.flatnonzero(fold != number) if (fold != number).any() else np.arange(len(x))
            rows, repeats = np.unique(
                random.choice(pool, max(1, int(min(len(pool) * settings.max_samples, most_rows)))), return_counts=True
            )
            tree = DecisionTreeRegressor(
                min_samples_leaf=settings.min_leaf, max_features=settings.max_features, random_state=random
            )
            trees.append(tree.fit(x[rows], target[rows], weight[rows] * repeats, check_input=False).tree_)
    roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
    feature = np.concatenate([np.where(tree.children_left < 0, _LEAF, tree.feature) for tree in trees])
    threshold = np.concatenate([tree.threshold for tree in trees])
    value = np.where(feature == _LEAF, np.concatenate([tree.value.ravel() for tree in trees]), threshold)
    single = value.astype(np.float32)
    # Rounding a threshold up could carry it past the next training value.
    single = np.where((feature != _LEAF) & (single > value), np.nextafter(single, np.float32(-np.inf)), single)
    return Forest(
        roots=roots,
        left_out=left_out,
        feature=feature.astype(np.int32),
        value=single,
        right=np.concatenate([tree.children_right + root for tree, root in zip(trees, roots, strict=True)]).astype(
            np.int32
        ),
        importance=np.sum(
            [tree.compute_feature_importances(normalize=False) * tree.weighted_n_node_samples[0] for tree in trees],
            axis=0,
        ),
    )

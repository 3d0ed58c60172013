import numpy as np
from sklearn import tree

from arca_spark.learning.forest import fit_forest
from arca_spark.settings.models import ForestSettings

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(900, 4)).astype(np.float32)
FOLD = np.arange(900) % 3


def test_stored_arrays_predict_what_the_scikit_learn_trees_do(monkeypatch):
    fitted = []

    class Recorded(tree.DecisionTreeRegressor):
        def fit(self, *arguments, **keywords):
            fitted.append(self)
            return super().fit(*arguments, **keywords)

    monkeypatch.setattr(tree, "DecisionTreeRegressor", Recorded)
    forest = fit_forest(X, X[:, 0] * X[:, 1], np.ones(900), FOLD, ForestSettings(min_leaf=3), seed=0)
    np.testing.assert_allclose(forest.predict(X), np.mean([each.predict(X) for each in fitted], axis=0), atol=1e-6)


def test_out_of_sample_predictions_have_not_seen_their_rows():
    noise = np.random.default_rng(1).normal(size=900)
    forest = fit_forest(X, noise, np.ones(900), FOLD, ForestSettings(min_leaf=1, max_samples=1), seed=0)
    assert np.corrcoef(forest.predict(X), noise)[0, 1] > 0.6
    assert abs(np.corrcoef(forest.predict(X, FOLD), noise)[0, 1]) < 0.1

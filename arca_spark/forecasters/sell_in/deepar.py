"""GluonTS's DeepAR network on one category's series. This and distributions.py alone import PyTorch."""

import warnings

import numpy as np
import torch
from gluonts.torch.model.deepar import DeepARModel

from arca_spark.forecasters.sell_in.course import TRAINING_SHARES, Course
from arca_spark.forecasters.sell_in.distributions import HurdleGammaOutput, ZeroInflatedNegativeBinomialOutput
from arca_spark.settings.neighbours import DeepARSettings

SAMPLES = 200
SERIES_AT_ONCE = 100
EMBEDDING = 3
# Left free, the embeddings learn each series' past level by heart. They start at zero and are drawn back to it.
DECAY, EMBEDDING_DECAY = 0.1, 0.3
_LAGS = {"day": [1, 2, 3, 7, 14], "week": [1, 2, 3, 4, 13], "month": [1, 2, 3, 6, 12]}


class DeepAR:
    def __init__(self, course: Course, measure: str, settings: DeepARSettings, seed: int) -> None:
        torch.set_num_threads(1)
        warnings.filterwarnings("ignore", "Using a non-tuple sequence", module="gluonts")
        torch.manual_seed(seed)
        self.course, self.settings, self._random = course, settings, np.random.default_rng(seed)
        lags = _LAGS[course.periods.calendar.grain]
        self.network = DeepARModel(
            freq="D",
            context_length=settings.context,
            prediction_length=course.steps,
            num_feat_dynamic_real=course.covariates.shape[2],
            num_feat_static_cat=course.categories.shape[1],
            cardinality=(course.categories.max(0) + 1).tolist(),
            embedding_dimension=[EMBEDDING] * course.categories.shape[1],
            num_layers=settings.layers,
            hidden_size=settings.cells,
            dropout_rate=0.1 if settings.layers > 1 else 0.0,
            distr_output=ZeroInflatedNegativeBinomialOutput() if measure == "sell_in" else HurdleGammaOutput(),
            lags_seq=lags,
            default_scale=1.0,
        )
        embeddings = [torch.nn.init.zeros_(each) for each in self.network.embedder.parameters()]
        others = [*self.network.rnn.parameters(), *self.network.param_proj.parameters()]
        decays = [{"params": embeddings, "weight_decay": EMBEDDING_DECAY}, {"params": others, "weight_decay": DECAY}]
        self._optimiser = torch.optim.AdamW(decays, fused=True)
        self._past = settings.context + max(lags) - 1
        values = np.round(course.values) if measure == "sell_in" else course.values
        # Every window is whole: before the first period there is padding that counts as unobserved.
        padded = np.pad(values, ((0, 0), (self._past, 0)), constant_values=np.nan)
        self._values, self._observed = (
            torch.tensor(each).float() for each in (np.nan_to_num(padded), np.isfinite(padded))
        )
        self._covariates = torch.tensor(np.pad(course.covariates, ((0, 0), (self._past, 0), (0, 0)), "edge")).float()

    def learn(self, until: int) -> None:
        """Each call takes its share of the batches, and ends on a small step so that it leaves a settled network."""
        selling = np.nancumsum(self.course.values[:, : until - 1], axis=1) > 0
        series, last = np.nonzero(selling)
        batches = self.settings.batches // (len(TRAINING_SHARES) + 1) if len(series) else 0
        self.network.train()
        for batch in range(batches):
            for group in self._optimiser.param_groups:
                group["lr"] = self.settings.learning_rate * min(1, 2 * (1 - batch / batches))
            drawn = self._random.integers(len(series), size=self.settings.batch_size)
            rows, origins = series[drawn], last[drawn] + 1
            ahead = origins[:, None] + np.arange(self.course.steps)
            at, seen = (rows[:, None], self._past + ahead), torch.tensor(ahead < until)
            loss = self.network.loss(
                **self._windows(rows, origins),
                future_target=self._values[at] * seen,
                future_observed_values=self._observed[at] * seen,
                future_only=True,
            )
            self._optimiser.zero_grad()
            loss.mean().backward()
            torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
            self._optimiser.step()

    @torch.no_grad()
    def forecast(self, origin: int) -> np.ndarray:
        self.network.eval()
        count, parts = len(self.course.values), []
        # Earlier origins only teach the second step, which a little noise does not harm.
        samples = SAMPLES * 4 if origin == self.course.known else SAMPLES // 4
        for rows in np.array_split(np.arange(count), -(-count // SERIES_AT_ONCE)):
            paths = self.network(
                **self._windows(rows, np.full(len(rows), origin)), num_parallel_samples=samples
            ).numpy()
            parts.append([paths.mean(1), np.median(paths, axis=1)])
        return np.concatenate(parts, axis=1)

    def _windows(self, rows: np.ndarray, origins: np.ndarray) -> dict[str, torch.Tensor]:
        past = rows[:, None], origins[:, None] + np.arange(self._past)
        ahead = rows[:, None], origins[:, None] + self._past + np.arange(self.course.steps)
        return {
            "feat_static_cat": torch.tensor(self.course.categories[rows]),
            "feat_static_real": torch.zeros(len(rows), 1),
            "past_time_feat": self._covariates[past],
            "past_target": self._values[past],
            "past_observed_values": self._observed[past],
            "future_time_feat": self._covariates[ahead],
        }

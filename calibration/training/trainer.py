"""The one function that fits a model: window, mask, classifier, detector and threshold."""

from copy import copy
from dataclasses import dataclass, field, replace
from typing import Self

from calibration.search.mask import Selection
from calibration.training.classifier import fit_classifier, inner_decisions, train_members
from calibration.training.detector import fit_detector
from calibration.training.features import Features, FeatureTrainer
from calibration.training.hybrid import HalfFit, half_sessions, joined
from calibration.training.threshold import fit_commands
from calibration.transfer.kept_mask import kept_selection
from calibration.trials.checked_runs import Session
from calibration.trials.inner_folds import InnerFolds
from calibration.trials.segments import Segments, spread
from rtbci.config.commands import Mode
from rtbci.config.schema import Config
from rtbci.decoding.model import Model


@dataclass(frozen=True)
class Fit:
    """A model without its evaluation, and how it came about."""

    model: Model
    features: list[Features]
    """One for each of the model's `parts`."""
    within_budget: dict[Mode, bool] = field(default_factory=dict)
    halves: list["Fit"] = field(default_factory=list)
    """In a hybrid, each modality's model as it would be alone."""

    @property
    def selection(self) -> Selection:
        return Selection.of_all([own.selection for own in self.features])


class Trainer:
    """Fits models to parts of a session. Whatever is fitted or chosen sees only what it is given.

    Parameters
    ----------
    keep_mask
        A model whose mask takes the place of the search.
    labels_only
        Skip the steps that change no decision's label, for a caller that only wants the accuracy.
    """

    def __init__(
        self, session: Session, keep_mask: Model | None = None, *, labels_only: bool = False
    ) -> None:
        self.session, self.labels_only = session, labels_only
        self.parts = [
            FeatureTrainer(own, kept_selection(own, keep_mask) if keep_mask else None)
            for own in half_sessions(session) or [session]
        ]

    def varied(self, config: Config) -> Self:
        """A trainer for another optimizer, classifier or seed that shares what was measured."""
        other = copy(self)
        other.session = replace(self.session, config=config)
        sessions = half_sessions(other.session) or [other.session]
        other.parts = [own.varied(s.config) for own, s in zip(self.parts, sessions, strict=True)]
        return other

    def fit(self, train: Segments) -> Fit:
        """Fit everything on these segments. A run of pure rest counts only for the thresholds."""
        if self.session.people:  # There are runs to spare.
            train = self.session.sources[0].unspoiled(train) or train
        folds = InnerFolds(train)
        fits, halves = zip(*(self._alone(part, train, folds) for part in self.parts), strict=True)
        if len(fits) == 1:
            return fits[0]
        model, decisions = joined(self.session, halves)
        model, within = (model, {}) if self.labels_only else fit_commands(model, decisions)
        return Fit(model, [fit.features[0] for fit in fits], within, list(fits))

    def _alone(
        self, part: FeatureTrainer, train: Segments, folds: InnerFolds
    ) -> tuple[Fit, HalfFit]:
        session = part.session
        features = part.fit(cued := tuple(segment for segment in train if segment.trials))
        inputs, examples = features.inputs, features.examples
        if self.labels_only and len(self.parts) == 1:
            model = features.model(train_members(session, inputs, examples))
            return Fit(model, [features]), HalfFit(model)
        classifier = fit_classifier(session, inputs, examples, folds)
        model = features.model(classifier.members)
        unsearched = part.unsearched(cued, features) if len(self.parts) > 1 else None
        half = HalfFit(model, classifier.is_right, unsearched=unsearched)
        if self.labels_only:
            return Fit(model, [features]), half

        sample, separation = spread(train) if session.people else train, 0.0
        if detection := fit_detector(session, model, sample, folds):
            spec, detector, decisions, separation = detection
            model = model.model_copy(update={"inputs": (spec, *inputs[1:]), "detector": detector})
        else:
            tables = features.sliding(sample)
            decisions = dict(inner_decisions(classifier, model.classes, tables, folds))
        model, within = fit_commands(model, decisions)
        half = half._replace(model=model, decisions=decisions, separation=separation)
        return Fit(model, [features], within), half

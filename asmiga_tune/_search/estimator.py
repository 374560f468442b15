"""The search estimator."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import check_cv
from sklearn.utils import indexable
from sklearn.utils.metadata_routing import MetadataRouter
from sklearn.utils.validation import check_is_fitted

from asmiga_tune import _diagnostics as diagnostics
from asmiga_tune._budget.deadline import Deadline
from asmiga_tune._budget.pacing import quick_seconds
from asmiga_tune._checks import warn
from asmiga_tune._core.sampling import Seed
from asmiga_tune._evaluation.metric_arguments import is_multimetric, make_metric_spec
from asmiga_tune._evaluation.routing import make_router, route_refit
from asmiga_tune._evaluation.scorer import MultiScorer
from asmiga_tune._evaluation.splits import same_splits
from asmiga_tune._executors.workers import Workers
from asmiga_tune._listeners.choose import make_listeners
from asmiga_tune._listeners.mlflow import autolog_paused
from asmiga_tune._listeners.sklearn_callbacks import (
    Callbacks,
    CallbackSupportMixin,
    with_callbacks,
)
from asmiga_tune._listeners.user_callbacks import Callback, checked_callbacks
from asmiga_tune._metrics.objective import Objective
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._models.model_list import template
from asmiga_tune._results.front import ParetoFront, remeasured
from asmiga_tune._results.front_view import make_front
from asmiga_tune._results.refit_rule import selection_rule
from asmiga_tune._results.search_results import SearchResults
from asmiga_tune._search.delegation import DelegatingSearch
from asmiga_tune._search.refit import Refitted, Refitter
from asmiga_tune._search.scheduler import Scheduler
from asmiga_tune._setup.setup import Setup, set_up
from asmiga_tune._sklearn_private import add_callbacks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class MultiObjectiveSearchCV(CallbackSupportMixin, DelegatingSearch):
    """Cross-validated search for the whole trade-off between several objectives.

    It takes the place of `RandomizedSearchCV`, and adds `pareto_front_`: every
    candidate that no other beats on all the objectives at once.

    Parameters
    ----------
    estimator : estimator or list of estimators
        Any scikit-learn estimator or pipeline. It is cloned, never changed. Given a
        list and no `param_distributions`, the search tries each model as it is, and
        then shares its time among their default spaces. The first is the baseline.
        The parameters are then called "estimator" and, for example, "estimator__C".
    param_distributions : dict or list of dicts, optional
        The values of each parameter: `Real`, `Integer`, `Categorical`, a list, a
        frozen SciPy distribution, or any object with ``rvs``. A list of dicts is a
        choice among spaces. By default `default_space(estimator)` is searched, and
        the first candidate is the baseline: `estimator` as given, with empty params.
    objectives : list of str or Objective, optional
        What is traded off: keys of `scoring`, scikit-learn scorer names, `Objective`
        instances, and the costs "model_size", "model_complexity", "n_features_used",
        "predict_latency", "predict_time", "fit_time", "packed_size", "onnx_size" and
        "onnx_latency". By default every metric of `scoring`, plus "model_size" when
        that is a single metric.
    constraints : list of str or callable, optional
        A string such as ``"model_size <= 200kB"`` bounds a mean over the folds. A
        function ``params -> bool`` rejects candidates before they are fitted.
    n_iter : int or None, default=100
        How many distinct candidates to fit. A smaller space is exhausted. None sets
        no limit, and needs `time_budget` or `n_iter_no_change`.
    scoring : str, callable, list, tuple or dict, optional
        As in `RandomizedSearchCV`. A single metric is called "score".
    cv : int, splitter, iterable or "holdout", optional
        As in `RandomizedSearchCV`. All candidates get the same folds. "holdout" fits
        each candidate once, and scores it on shuffled validation rows; for rows in time
        order, give ``Holdout(shuffle=False)``. The default is five folds, but a frugal
        search with a `time_budget` takes the holdout where five folds would leave it
        too few candidates. Either way the default keeps the ``groups`` of `fit` whole.
    refit : bool, str, dict or callable, default=True
        Which feasible candidate to fit on all the data. True is the best on the first
        objective. Otherwise a metric's name, "knee", "one_se", a dict of arguments of
        `ParetoFront.select`, or a function from `cv_results_` to a row. If the
        refitted model violates a constraint on a cost, the next choice is taken.
    n_jobs : int, optional
        How many fits run at once. -1 uses every core, or a whole Dask cluster.
    random_state : int, RandomState or Generator, optional
        With a seed, the same `n_jobs` gives the same search whatever the timing.
        Without one, a free worker never waits for a slow candidate.
    verbose : int, default=0
        1 shows a progress bar, and 2 adds a line per candidate.
    error_score : "raise" or float, default=nan
        The score of a fit that fails. Its candidate is never on the front.
    return_train_score : bool, default=False
        Whether `cv_results_` also has scores on the training folds.
    pre_dispatch : int or str, default="2*n_jobs"
        How many fits a seeded parallel search runs ahead of the results that it uses.
        It also caps `n_jobs`, and is the batch size on backends that work in batches.
    strategy : {"auto", "frugal", "guided", "asmiga"}, default="auto"
        "guided" screens ASMiGA's offspring with a model of the results so far.
        "frugal" also weighs what a fit costs, and scores smaller ensembles and other
        thresholds from the same fit: it finds the best front per second. "asmiga"
        takes the offspring as they come. "auto" is "frugal" without
        `param_distributions`, and otherwise "guided".
    strategy_options : dict, optional
        Settings of `ASMiGA`, in place of those sized to `n_iter`.
    initial_params : list of dicts or ParetoFront, optional
        Candidates to evaluate first. They must lie in the space. A parameter that is
        left out keeps the value that it has in `estimator`. An earlier front may come
        from `load_results`, and its members that share a fit count as one.
    racing : bool, default=False
        Whether to drop a candidate between folds once it clearly cannot reach the
        front or meet a constraint.
    time_budget : float, str or timedelta, optional
        The time from the call of `fit` to its return, with the refit: seconds, or text
        such as ``"10min"``. To keep it, a frugal search may stop an ensemble early or
        fit on fewer rows. It is overrun, with a warning, only to get a first result or
        to make a refit that was asked for.
    fit_timeout : float, str or timedelta, optional
        The time for one fit with its scoring. A fit that takes longer is killed.
    checkpoint : str or path, optional
        A file that records each result as it comes, and from which `fit` resumes.
    refit_front : bool, default=False
        Whether to also fit every member of the front on all the data.
    n_iter_no_change : int, optional
        Stop when so many fitted candidates in a row have, together, added less than
        a share `tol` of the front's hypervolume.
    tol : float, default=1e-3
        That share.
    confidence : float, optional
        With 0.9, limits on scores, in `constraints` and in `where`, count as met only
        if the chosen model would meet them all on new data nine times in ten. It also
        enables `SearchResults.estimate`. It must lie between 0.5 and 1.
    callback : callable, MLflowCallback or list of them, optional
        A function ``(candidate, results)``, called in this process for each new row
        with its `Candidate` and the `SearchResults` so far. If it returns True, the
        search ends as if its budget were spent. If it raises, so does `fit`, and the
        results so far are kept.

    Attributes
    ----------
    pareto_front_ : ParetoFront
        The feasible candidates that no other dominates, best on the first objective
        first.
    cv_results_ : dict of arrays
        scikit-learn's columns for every metric and cost, with rows in the order of
        proposal. Also "status" ("ok", "failed", "timed_out" or "dropped"),
        "feasible", "constraint_violation" and "pareto_rank", which is 1 for the
        members of the front and for candidates that tie with one. With "frugal",
        "derived_from" is the row whose fit gave a row, or -1 if it was fitted itself.
        "n_resources" is the number of training rows of a row's fits. A row is
        "dropped" by racing, or once its candidate has been fitted on more rows.
    results_ : SearchResults
        The results as plain data, without the estimator.
    front_estimators_ : list of estimators
        With `refit_front`, the fitted models in the order of `pareto_front_`.
    best_estimator_ : estimator
        The candidate that `refit` chose, fitted on all the data. Where `time_budget`
        leaves no time for that, it is the model that was measured on the holdout or
        on fewer rows. It is missing, like the other ``best_`` attributes, if no
        candidate is feasible.
    n_samples_fit_ : int
        The number of rows that it was fitted on.
    best_index_ : int
        Its row in `cv_results_`.
    best_params_ : dict
        Its parameters.
    best_score_ : float
        Its mean on the metric that `score` uses. Missing if `refit` is a function.
    refit_time_ : float
        The seconds that its refit took.
    scorer_ : callable or dict of callables
        The scorers of `scoring`, or without it those named in `objectives`.
    multimetric_ : bool
        Whether `scorer_` computes several metrics.
    n_splits_ : int
        The number of folds.
    cv_ : splitter
        It gives the splits that the search used, and holds no data.
    feature_names_in_ : ndarray of str
        As `best_estimator_` has them, if it does.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> from asmiga_tune import Integer, MultiObjectiveSearchCV
    >>> X, y = load_wine(return_X_y=True)
    >>> search = MultiObjectiveSearchCV(
    ...     DecisionTreeClassifier(random_state=0),
    ...     {"max_depth": Integer(1, 8), "min_samples_leaf": Integer(1, 40, log=True)},
    ...     objectives=["accuracy", "model_size"],
    ...     constraints=["accuracy >= 0.8"],
    ...     n_iter=20,
    ...     random_state=0,
    ... ).fit(X, y)
    >>> best, smallest = search.pareto_front_[0], search.pareto_front_[-1]
    >>> smallest.scores["model_size"] < best.scores["model_size"]
    True
    >>> search.predict(X[:3])
    array([0, 0, 0])
    """

    pareto_front_: ParetoFront
    multimetric_: bool
    _scorer: MultiScorer

    def __init__(
        self,
        estimator: Any,
        param_distributions: Mapping[str, Any]
        | Sequence[Mapping[str, Any]]
        | None = None,
        *,
        objectives: Sequence[str | Objective] | None = None,
        constraints: Sequence[str | Callable[[dict[str, Any]], bool]] | None = None,
        n_iter: int | None = 100,
        scoring: Any = None,
        cv: Any = None,
        refit: bool | str | Mapping[str, Any] | Callable[[dict[str, Any]], int] = True,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
        pre_dispatch: int | str = "2*n_jobs",
        strategy: str = "auto",
        strategy_options: Mapping[str, Any] | None = None,
        initial_params: Sequence[Mapping[str, Any]] | ParetoFront | None = None,
        racing: bool = False,
        time_budget: float | str | timedelta | None = None,
        fit_timeout: float | str | timedelta | None = None,
        checkpoint: str | PathLike[str] | None = None,
        refit_front: bool = False,
        n_iter_no_change: int | None = None,
        tol: float = 1e-3,
        confidence: float | None = None,
        callback: Callback | Sequence[Callback] | None = None,
    ) -> None:
        self.estimator = estimator
        self.param_distributions = param_distributions
        self.objectives = objectives
        self.constraints = constraints
        self.n_iter = n_iter
        self.scoring = scoring
        self.cv = cv
        self.refit = refit
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.error_score = error_score
        self.return_train_score = return_train_score
        self.pre_dispatch = pre_dispatch
        self.strategy = strategy
        self.strategy_options = strategy_options
        self.initial_params = initial_params
        self.racing = racing
        self.time_budget = time_budget
        self.fit_timeout = fit_timeout
        self.checkpoint = checkpoint
        self.refit_front = refit_front
        self.n_iter_no_change = n_iter_no_change
        self.tol = tol
        self.confidence = confidence
        self.callback = callback

    @with_callbacks
    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Run the search, then refit.

        If it is interrupted, `cv_results_` and `pareto_front_` have the results so far.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Anything that the estimator takes, such as a data frame or a list of texts.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), optional
            The target.
        **params
            ``groups`` goes to the splitter and the rest to the estimator's ``fit``,
            with ``sample_weight`` also going to the scorers. With metadata routing
            enabled, each goes to whatever requests it.

        Returns
        -------
        self
            The fitted search.
        """
        with autolog_paused():
            deadline = Deadline()
            functions = checked_callbacks(self.callback)
            setup = set_up(self, X, y, params)
            deadline.budget = setup.options.time_budget
            choices = setup.candidates.space.examples()
            quick = quick_seconds(setup)
            workers = Workers(setup.executor, setup.data.evaluator, choices, quick)
            with closing(workers):
                check = diagnostics.check_before_fits(self, setup, deadline, workers)
                callbacks = Callbacks(self, setup)
                listeners = [check, callbacks]
                listeners += make_listeners(self, setup, functions, deadline)
                scheduler = Scheduler(setup, deadline, workers, listeners)
                error = None
                try:
                    self._fit(setup, scheduler, callbacks)
                except BaseException as raised:
                    error = raised
                    raise
                finally:
                    if setup.key is not None:
                        setup.key.note_side_effects()
                    for listener in scheduler.listeners:
                        listener.fit_ended(error)
        deadline.warn_of_overrun()
        return self

    def _fit(self, setup: Setup, scheduler: Scheduler, callbacks: Callbacks) -> None:
        try:
            with callbacks.searching():
                scheduler.run(callbacks.fold_watch)
        finally:
            self._keep_results(setup, scheduler)
        outcome = scheduler.outcome()
        diagnostics.check_has_results(setup, outcome)
        log = self.results_.log
        diagnostics.warn_of_problems(setup, outcome, log)
        rows = [member.index for member in self.pareto_front_ if self.refit_front]
        evaluator = setup.data.evaluator
        data = evaluator.X, evaluator.y, evaluator.routed.fit
        plan = scheduler.refit_plan
        refitter = Refitter(evaluator.estimator, data, log, self._scorer, rows, plan)
        if not self.pareto_front_:
            reason = diagnostics.explain_empty_front(setup, log, scheduler.workers)
            self._go_without_best(reason)
        if self.pareto_front_ or setup.options.refit_rule.works_without_front(
            log.table
        ):
            if self.refit:
                self._keep_best(
                    setup, refitter.fit_best(setup.options.refit_rule, callbacks)
                )
            elif not self.multimetric_:
                self._keep_choice(setup, self.pareto_front_[0].index)
        if self.refit_front:
            members = refitter.fit_front(self.n_jobs)
            self.front_estimators_ = [member.model for member in members]
            self._front_fit_times = [member.seconds for member in members]
        if self.refit or self.refit_front:
            log.refitted_costs = refitter.costs_on_all_rows() or None
            self.pareto_front_ = make_front(log, evaluator.estimator)
        callbacks.finish()

    def fit_selected(
        self, X: Any, y: Any = None, select: Any = None, **params: Any
    ) -> Any:
        """Fit one candidate, check the constraints on its costs, and return it.

        A `where` in `select` chooses among all feasible candidates, so it can tighten
        a constraint. The search is left as it is. If the fitted model violates one of
        `constraints` or of `select`, the next choice is taken, with a warning.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The training data, which need not be that of the search.
        y : array-like, optional
            Its target.
        select : Candidate, str, dict or callable, optional
            A member of `pareto_front_`, or anything that `refit` takes. By default
            the search's `refit`, or without one the best on the first objective.
        **params
            As for `fit`.

        Returns
        -------
        estimator
            A new, fitted model.

        Raises
        ------
        ValueError
            If no candidate meets the conditions, on the folds and once it is fitted.

        Examples
        --------
        >>> from sklearn.datasets import load_wine
        >>> from sklearn.tree import DecisionTreeClassifier
        >>> from asmiga_tune import MultiObjectiveSearchCV
        >>> X, y = load_wine(return_X_y=True)
        >>> search = MultiObjectiveSearchCV(
        ...     DecisionTreeClassifier(random_state=0),
        ...     {"max_leaf_nodes": [2, 3, 4]},
        ...     objectives=["accuracy", "model_complexity"],
        ...     n_iter=3,
        ...     refit=False,
        ... ).fit(X, y)
        >>> search.fit_selected(X, y, select={"where": "model_complexity <= 5"})
        DecisionTreeClassifier(max_leaf_nodes=3, random_state=0)
        """
        check_is_fitted(self)
        select = (self.refit or True) if select is None else select
        log = self.results_.log
        rule = selection_rule(select, log)
        front = self.pareto_front_
        # The scores are those of the searched estimator, whatever was set since.
        estimator = front[0]._template if front else template(self.estimator)
        X, y = indexable(X, y)
        metadata = route_refit(self, self._scorer.scorers, params)
        refitter = Refitter(estimator, (X, y, metadata), log, self._scorer)
        if isinstance(fitted := refitter.fit_best(rule), str):
            raise ValueError(fitted)
        rule.warn_of_more_rows(log, fitted.row, fitted.n_rows)
        return fitted.model

    def score(self, X: Any, y: Any = None, **params: Any) -> float:
        """Score `best_estimator_` on new data. Greater is better.

        The metric is the score that `refit` names, or else the first objective that
        is a score. If the search measured only costs, it is the estimator's own.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The new data.
        y : array-like, optional
            Its target.
        **params
            ``sample_weight``, or with metadata routing whatever the scorer requests.

        Returns
        -------
        float
            The score.
        """
        self._require_refit("score")
        model = self._best()
        return self._scorer.score_one(self._main_score, model, X, y, params)

    def score_front(self, X: Any, y: Any = None, **params: Any) -> ParetoFront:
        """Measure the front's models on new data.

        Cross-validation scores of selected models are optimistic. This needs
        ``refit_front=True``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Data that the search has not seen.
        y : array-like, optional
            Its target.
        **params
            ``sample_weight``, or with metadata routing whatever the scorers request.

        Returns
        -------
        ParetoFront
            The same candidates in the same order, as fitted on all the training data.
            On new data some may be dominated, or violate a constraint.
        """
        check_is_fitted(self)
        if not hasattr(self, "front_estimators_"):
            raise NotFittedError(
                "score_front needs front_estimators_, which this search does not have. "
                "Fit it with refit_front=True."
            )
        members = zip(self.front_estimators_, self._front_fit_times, strict=True)
        scores = [
            self._scorer.score_all(model, fit_time, X, y, params)
            for model, fit_time in members
        ]
        return remeasured(self.pareto_front_, scores)

    def plot_convergence(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the front's hypervolume against the candidates evaluated.

        If the curve is still rising, a longer search would probably improve the front.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        check_is_fitted(self)
        return self.results_.plot_convergence(ax)

    def get_metadata_routing(self) -> MetadataRouter:
        """Return how metadata reaches the estimator, the splitter and each scorer.

        Returns
        -------
        MetadataRouter
            The router.
        """
        spec, scorer = make_metric_spec(self)
        has_score = scorer.may_return_dict or spec.main_score(None) is not None
        router = make_router(self.estimator, self.cv, scorer.scorers, not has_score)
        add_callbacks(router, self)
        return router

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "cv_results_" in state and "results_" not in state:
            from asmiga_tune._compat.pickles import upgrade_search

            state = upgrade_search(state)
        # Earlier releases lack these arguments.
        added = {"n_iter_no_change": None, "tol": 1e-3, "confidence": None}
        added["callback"] = None
        super().__setstate__(added | state)

    def _keep_results(self, setup: Setup, scheduler: Scheduler) -> None:
        """Replace the results of an earlier fit, unless this one has none."""
        log = scheduler.recorder.log
        folds = [fit for trial in scheduler.recorder.logged for fit in trial.fits]
        if log is None or all(fold.error for fold in folds):
            return
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        self.results_ = SearchResults(log)
        self.cv_results_ = log.table
        self.pareto_front_ = make_front(log, setup.data.evaluator.estimator)
        self.n_splits_ = setup.data.n_splits
        self.cv_ = setup.data.cv
        if not same_splits(scheduler.workers.splits, setup.data.evaluator.splits):
            self.cv_ = check_cv(scheduler.workers.splits)
        keys = frozenset(key for fold in folds for key in fold.test.keys)
        self._scorer = replace(setup.data.evaluator.scorer, returned_keys=keys)
        self._main_score = log.spec.main_score(setup.options.refit_rule.metric)
        self.scorer_ = self._public_scorer(log.spec)
        self.multimetric_ = isinstance(self.scorer_, dict) or bool(keys)
        self._why_no_best = "fit stopped early; pareto_front_ has its results."

    def _public_scorer(self, spec: MetricSpec) -> Any:
        """Return `scorer_`: a dict for several metrics, else the one or None."""
        scores = [m.name for m in spec.objective_metrics if m.greater_is_better]
        names = self._scorer.names("scoring") or scores
        scorers = {name: self._scorer.scorers[name] for name in names}
        if len(scorers) > 1 or is_multimetric(self.scoring):
            return scorers
        return next(iter(scorers.values()), None)

    def _keep_best(self, setup: Setup, best: Refitted | str) -> None:
        if isinstance(best, str):
            self._go_without_best(best)
            return
        self._keep_choice(setup, best.row)
        self.results_.log.chosen = best.row
        self.results_.log.chosen_n_rows = best.n_rows
        rule = setup.options.refit_rule
        rule.warn_of_more_rows(self.results_.log, best.row, best.n_rows)
        self.best_estimator_ = best.model
        self.refit_time_ = best.seconds
        self.n_samples_fit_ = best.n_rows
        if hasattr(best.model, "feature_names_in_"):
            self.feature_names_in_ = best.model.feature_names_in_

    def _keep_choice(self, setup: Setup, row: int) -> None:
        self.best_index_ = row
        self.best_params_ = self.cv_results_["params"][row]
        if not setup.options.refit_rule.is_callable:
            name = self._main_score or self.results_.log.spec.objectives[0]
            self.best_score_ = self.cv_results_[f"mean_test_{name}"][row]

    def _go_without_best(self, reason: str) -> None:
        self._why_no_best = reason
        warn(reason)

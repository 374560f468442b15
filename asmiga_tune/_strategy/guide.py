"""Screening: rank ASMiGA's offspring by what a model of the results expects of them."""

from collections.abc import Callable

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._core.dominance import constrained_ranks
from asmiga_tune._space.space import Space
from asmiga_tune._strategy.forecast import Forecast, Warp
from asmiga_tune._strategy.gain import OpenRegion
from asmiga_tune._strategy.gaussian_process import fit_hyperparameters
from asmiga_tune._strategy.surrogate import Forest, Surrogate, standardise

Breed = Callable[[int, FloatArray | None], FloatArray]

P = dict(
    n=256,
    rounds=2,
    elite=8,
    conf=0.6,
    pfocus=0.7,
    qlo=0.05,
    qhi=0.8,
    pwarp=0.25,
    plateau=1.0,
    fail=2.0,
    cmargin=0.0,
)


class Guide:
    def __init__(self, space: Space) -> None:
        self._space = space
        self._cache = {}

    def screen(self, breed, evidence, pending, rng):
        if evidence.usable.sum() < 3:
            return np.empty((0, self._space.n_genes))
        appraise = self._appraiser(evidence, pending, rng)
        children = breed(P["n"], None)
        worth = appraise(children)
        for _ in range(P["rounds"] - 1):
            more = breed(P["n"], children[np.argsort(-worth)[: P["elite"]]])
            children, worth = np.vstack([children, more]), np.r_[worth, appraise(more)]
        return children[np.argsort(-worth, kind="stable")]

    def _warps(self, ev):
        return [
            Warp(None) if log else Warp.near_best(c)
            for c, log in zip(ev.losses.T, ev.is_log)
        ]

    def _hyper(self, ev):
        n = 3
        while (m := max(n + 1, int(n * 1.15))) <= len(ev):
            n = m
        ev = _subset(ev.take(slice(n)), 120)
        key = ev.losses.tobytes()
        if key not in self._cache:
            X = self._space.features(ev.vectors)
            self._cache = {
                key: [
                    fit_hyperparameters(X, standardise(w(c))[0])
                    for w, c in zip(self._warps(ev), ev.losses.T)
                ]
            }
        return self._cache[key]

    def _appraiser(self, evidence, pending, rng):
        full = evidence.take(evidence.usable)
        hyper = self._hyper(full)
        ev = _subset(full, 160)
        X = self._space.features(ev.vectors)
        warps = self._warps(ev)
        models = [
            Surrogate(X, w(c), h, rng) for w, c, h in zip(warps, ev.losses.T, hyper)
        ]
        M = ev.n_objectives

        def forecasts(F):
            out = []
            for m, w in zip(models, warps):
                mean, sd = m.predict(F)
                out.append(Forecast(mean, P["conf"] * sd, w))
            return out

        def feasible(fs):
            p = np.ones(len(fs[0].mean))
            for b in ev.bounds:
                c = fs[b.column].chance_below(b.value)
                p *= c if b.upper else 1 - c
            return p

        front = full.objectives[full.violations == 0]
        pool = front if len(front) >= 5 else full.objectives
        if len(pending):
            fs = forecasts(self._space.features(pending))
            front = np.vstack(
                [front, np.transpose([f.median() for f in fs[:M]])[feasible(fs) > 0.5]]
            )
        ref = full.objectives.max(0)
        ref = ref + P["cmargin"] * (ref - full.objectives.min(0)) + 1e-9
        scores = [j for j in range(M) if not ev.is_log[j]]
        for j in scores:
            ref[j] = min(ref[j], np.quantile(pool[:, j], 0.95))
        if scores and rng.random() < P["pfocus"]:
            j = scores[rng.integers(len(scores))]
            ref[j] = np.quantile(pool[:, j], rng.uniform(P["qlo"], P["qhi"]))
        region = OpenRegion(front, ref)
        warped = rng.random() < P["pwarp"]

        _, inv, cnt = np.unique(
            ev.losses, axis=0, return_inverse=True, return_counts=True
        )
        rep = (cnt[inv] > 1).astype(float)
        plateau = Forest(X, rep, rng) if rep.any() and P["plateau"] else None
        failure = None
        if not evidence.usable.all():
            failure = Forest(
                self._space.features(evidence.vectors[-300:]),
                evidence.usable[-300:] * 1.0,
                rng,
            )

        def appraise(children):
            F = self._space.features(children)
            fs = forecasts(F)
            worth = feasible(fs)
            if len(front):
                worth *= region.expected_gain(fs[:M], warped)
            if plateau:
                worth *= (1.02 - plateau.predict(F)[0]) ** P["plateau"]
            if failure:
                worth *= failure.predict(F)[0] ** P["fail"]
            return worth

        return appraise


def _subset(ev, size):
    if len(ev) <= size:
        return ev
    order = constrained_ranks(ev.objectives, ev.violations).argsort(kind="stable")
    best, rest = order[: size * 2 // 3], np.sort(order[size * 2 // 3 :])
    return ev.take(
        np.r_[best, rest[np.linspace(0, len(rest) - 1, size - len(best)).astype(int)]]
    )

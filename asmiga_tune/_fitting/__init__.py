"""The steps of `MultiObjectiveSearchCV.fit`: plan, loop, report and refit."""

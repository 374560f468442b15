"""CompactClassifier and CompactRegressor."""

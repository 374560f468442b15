"""What this benchmark takes from the per-candidate one, in ../tuning."""

import sys
from pathlib import Path

# Appended, so that `run` and `report` are still the scripts of this folder.
sys.path.append(str(Path(__file__).resolve().parents[1] / "tuning"))

import regret
import rivals
import tables
import tasks

__all__ = ["regret", "rivals", "tables", "tasks"]

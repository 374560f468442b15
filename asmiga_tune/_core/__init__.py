"""The paper: dominance, diversity, the archive, the operators, ask and tell."""

"""`minimize`: the objective, the loop that evaluates it, its progress and its workers."""

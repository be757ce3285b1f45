"""Strengthenings of the textbook model. Each keeps its optimum; docs/reference/model.md says why."""

"""Strengthenings of the textbook model. Each keeps its optimum; docs/model.md says why."""

"""The published estimators, and the walk and push engines that they share."""

from .running import estimate

__all__ = ["estimate"]

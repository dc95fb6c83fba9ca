"""The published estimators, and the walk and push engines that they share."""

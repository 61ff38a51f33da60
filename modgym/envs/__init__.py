"""The Gymnasium environments: a folder for each problem, and beside them what all share."""

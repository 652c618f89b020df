"""Statistics, doubts, summaries and figures, as functions of the record of a fit."""

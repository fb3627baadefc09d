"""The analysis in Gheondea-Eladi and Gheondea, "Forcing confidence", each quantity beside its posterior counterpart."""

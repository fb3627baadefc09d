"""HTML pages that work offline and print well. `page` has what all share; `results` is the report."""

"""A module for each kind of file. Each gives a `Table` of cells, and runs nothing that the file holds."""

"""What is peculiar to the tables of each experiment program."""

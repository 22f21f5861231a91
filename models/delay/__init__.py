"""A fast model of car and bus delay on a corridor, and the search for the plan with the least."""

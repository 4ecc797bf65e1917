"""What a viewer shows: the state, the plan that follows from it, and the presenter."""

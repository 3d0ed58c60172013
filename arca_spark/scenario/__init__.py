"""What-ifs: a planner's changes to the plans, scored with the stored models."""

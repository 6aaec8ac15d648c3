"""The record of a job, and the step from it to the next round of circuits."""

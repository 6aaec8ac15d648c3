"""Each batch's schedule, and the step from a job's ledger to its next round of circuits."""

"""The time loop: the motion, the step's length and the ledger."""

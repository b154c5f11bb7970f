"""Learners saved in format 1 look for their solver's class under these names."""


class CbcProgram:
    """Says that the solver was CBC."""


class HighsProgram:
    """Says that the solver was HiGHS, and receives its last basis."""

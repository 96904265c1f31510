"""The errors that a user is told about in a sentence, without a traceback."""


class PopflowError(Exception):
    """Something that the user can put right."""

    exit_status = 1


class StudyError(PopflowError, ValueError):
    """A mistake in a study. The message names the file, the line and the cause."""

    exit_status = 2

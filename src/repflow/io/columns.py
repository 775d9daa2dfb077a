"""The columns that most of our tables start with, described for their sidecars."""

SUBJECT_COLUMN = {"subject": "The subject's label"}
ROI_COLUMN = {"roi": "The region of interest"}
RUN_COLUMN = {"run": "The run, counted from 1 across sessions"}

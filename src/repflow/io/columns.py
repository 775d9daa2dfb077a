"""The columns that most of our tables start with, described for their sidecars."""

SUBJECT_COLUMN = {"subject": "The subject's label"}
ROI_COLUMN = {"roi": "The region of interest"}

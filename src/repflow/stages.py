"""The order of the stages, as `--until` counts them."""

STAGES = ("preprocess", "glm", "searchlight", "roi", "pcm")
#: Every analysis beyond those; it runs only when nothing stops the workflow early.
FURTHER = "further"


def reaches(until: str | None, stage: str) -> bool:
    """Whether a workflow that stops after `until` includes `stage`."""
    order = (*STAGES, FURTHER)
    return order.index(stage) <= order.index(until or FURTHER)

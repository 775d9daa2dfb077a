"""What the columns of the chunk tables mean."""

from repflow.io.columns import SUBJECT_COLUMN

_NETWORK = {**SUBJECT_COLUMN, "sequence": "The sequence"}
_SESSION = {"session": "The session"}

CHUNK_COLUMNS = _NETWORK | {
    "trial": "The trial",
    "position": "The interval's place in the sequence",
    "chunk": "Its chunk in the best partition found; a chunk keeps its number from trial to trial",
    **_SESSION,
    "iki_ms": "The interval, in milliseconds",
    "border": "1 if a neighbouring interval is in another chunk",
}
TRIAL_COLUMNS = _NETWORK | {
    "trial": "The trial",
    **_SESSION,
    "status": "used, or why not: error, incomplete, outlier, short (under three intervals)",
    "movement_time": "Seconds from the first press to the last, for correct and complete trials",
    "chunks": "The number of chunks in the best partition found",
    "q": "Single-trial modularity, averaged over optimisations",
    "phi": "Chunk magnitude, 1 / q; n/a where q was at or below 0 in any optimisation",
    "chunk_magnitude": "phi, normalised within the subject and sequence: phi / mean phi - 1",
}
_MEASURES = {
    "q": "Multilayer modularity",
    "chunks_per_trial": "The number of chunks in a trial",
    "border_ms": "The intervals beside a change of chunk, in milliseconds",
    "inner_ms": "The other intervals, in milliseconds",
}
_STARTS = {
    "start_ms": "The first interval after each change of chunk, in milliseconds",
    "rest_ms": "All other intervals, in milliseconds",
}
NETWORK_COLUMNS = _NETWORK | {
    **{name: f"{meaning}; the mean over optimisations" for name, meaning in _MEASURES.items()},
    **{f"null_{name}": f"As {name}, for shuffled intervals" for name in _MEASURES},
    "p": "The share of shuffles that reach q, counting the real order as one of them",
    "q_sd": "The standard deviation of q over optimisations",
    "q_best": "The modularity of the best partition found",
    "trials": "The number of trials used",
    **{name: f"{meaning}; the mean over optimisations" for name, meaning in _STARTS.items()},
    **{f"null_{name}": f"As {name}, for shuffled intervals" for name in _STARTS},
}
SUBJECT_COLUMNS = {
    **SUBJECT_COLUMN,
    **{
        prefix + name: "As in chunk_networks.tsv; the mean over sequences"
        for prefix in ("", "null_")
        for name in _MEASURES
    },
    "r_practice": "The correlation of chunk magnitude with trial order; the mean over sequences",
    "r_movement_time": "Its correlation with movement time; the mean over sequences",
    "magnitude_gain": "The rise in chunk magnitude from the first third of trials to the last",
    "speed_gain": "The fall in movement time between the same thirds, in seconds",
    **{
        prefix + name: "As in chunk_networks.tsv; the mean over sequences"
        for prefix in ("", "null_")
        for name in _STARTS
    },
    "r_pooled": "The correlation of chunk magnitude with movement time, over all trials",
    "p_pooled": "Its two-sided p, which takes trials to be independent",
}
TREND_COLUMNS = {
    "sample": "The place in a random sample of each subject's trials, in time order",
    "chunk_magnitude": "The mean over subjects and draws",
    "r": "The correlation of the group's magnitude with the place; the mean over draws",
    "p": "The mean of its p values, which take the samples to be independent",
    "line": "The least-squares line through the means",
}
STAGE_COLUMNS = _NETWORK | {
    "stage": "The session or, if there is only one, a third of the trials; in time order",
    "movement_time": "The mean in seconds, of correct and complete trials",
    "error_rate": "The share of errors in that stage, over all of the subject's sequences",
}
BIN_COLUMNS = _NETWORK | {
    "sequence": "The sequence; n/a for all together",
    **_SESSION,
    "bin": "One of chunks.bins equal parts of the session's correct trials, in time order",
    "trials": "The number of trials in it",
    "movement_time": "Their mean, in seconds",
}

"""A BIDS dataset of a few hundred voxels, for tests of the workflow rather than of its numbers."""

import json
import zlib

import nibabel as nib
import numpy as np

CONDITIONS = ["135", "01", "NA", "left/ä <b>$x$"]
SHAPE, VOLUMES, TR = (6, 6, 5), 50, 2.0
CONFIG = """
preprocess: {source: none}
searchlight: {voxels: 20}
pcm:
  models:
    pairs: {G: pairs.tsv}
"""


def add_run(bids, subject, run, session=None, task="keys"):
    """Write a run whose conditions each have a pattern. Returns the path of its image."""
    stem = f"sub-{subject}{f'_ses-{session}' if session else ''}_task-{task}"
    stem += f"_run-{run}" if run else ""
    folder = bids / f"sub-{subject}" / (f"ses-{session}/func" if session else "func")
    folder.mkdir(parents=True, exist_ok=True)
    patterns = np.random.default_rng(zlib.crc32(subject.encode())).normal(0, 8, (4, *SHAPE))
    rng = np.random.default_rng(zlib.crc32(stem.encode()))
    data = rng.normal(1000, 10, (*SHAPE, VOLUMES))
    rows = ["onset\tduration\ttrial_type"]
    for slot, condition in enumerate(rng.permutation(8) % 4):
        rows.append(f"{slot * 6 * TR}\t4\t{CONDITIONS[condition]}")
        data[..., slot * 6 + 2 : slot * 6 + 5] += patterns[condition][..., None]
    image = nib.Nifti1Image(data.astype(np.float32), np.diag([3.0, 3, 3, 1]))
    image.header["pixdim"][4] = TR
    image.to_filename(folder / f"{stem}_bold.nii.gz")
    (folder / f"{stem}_events.tsv").write_text("\n".join(rows) + "\n")
    (bids / f"task-{task}_bold.json").write_text(json.dumps({"RepetitionTime": TR}))
    return folder / f"{stem}_bold.nii.gz"


def add_subject(bids, subject, runs=2):
    for run in range(1, runs + 1):
        add_run(bids, subject, run)


def write_model(path, shared=0.5):
    moment = np.eye(4) + shared * np.kron(np.eye(2), [[0, 1], [1, 0]])
    rows = [
        ["condition", *CONDITIONS],
        *([n, *row] for n, row in zip(CONDITIONS, moment, strict=True)),
    ]
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))


def make_study(folder, subjects=("01", "02"), config=CONFIG):
    """Write `folder/bids` and `folder/study.yaml`, and return those paths."""
    bids = folder / "bids"
    for subject in subjects:
        add_subject(bids, subject)
    (bids / "dataset_description.json").write_text('{"Name": "small", "BIDSVersion": "1.10.0"}')
    (folder / "study.yaml").write_text(config)
    write_model(folder / "pairs.tsv")
    return bids, folder / "study.yaml"


def numbers_in(output):
    """The bytes of every result but the report's, by path."""
    return {
        str(path.relative_to(output)): path.read_bytes()
        for folder in ("group", "sub-*")
        for path in output.glob(f"{folder}/**/*")
        if path.is_file() and path.suffix != ".json"
    }

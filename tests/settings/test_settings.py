import pytest

from repflow.errors import InputError
from repflow.resources import PIPELINE
from repflow.settings import Settings, load_settings, pick, restrict
from repflow.settings.reference import commented_config, options, options_page


@pytest.fixture
def load(tmp_path):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "study.yaml").write_text(text, encoding)
        return load_settings(tmp_path / "study.yaml")

    return from_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_names_stay_the_text_they_are(load, encoding):
    settings = load("exclude:\r\n  subjects: [01, 010, 135, no, NA, 1e3, 1_0, ä]\r\n", encoding)
    assert settings.exclude.subjects == ["01", "010", "135", "no", "NA", "1e3", "1_0", "ä"]


def test_placeholders_need_no_quotes(load):
    settings = load(
        "rois:\n  vt: {mask: masks/sub-{subject}_vt.nii.gz}\nglm:\n  mask: {subject}.nii"
    )
    assert (settings.rois["vt"].mask, settings.glm.mask) == (
        "masks/sub-{subject}_vt.nii.gz",
        "{subject}.nii",
    )


@pytest.mark.parametrize("key", ["encoding", "selectivity", "sequences", "rsa", "tessels"])
def test_an_analysis_is_on_when_named_and_off_when_null_or_false(load, key):
    is_on = [getattr(load(f"{key}: {v}"), key) is not None for v in ("", "true", "null", "false")]
    assert is_on == [True, True, False, False]


@pytest.mark.parametrize("text", ["", "# nothing\n", "glm:\nselect:\n"])
def test_empty_means_the_defaults(load, text):
    assert load(text) == Settings()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("glm: {noice: ols}", "glm: Unknown key 'noice'. Did you mean 'noise'"),
        ("serchlight: {}", "Did you mean 'searchlight'"),
        ("select: {acq: a}", "Did you mean 'acquisition'"),
        ("glm: {noise: FASTER}", "glm.noise: 'FASTER' does not fit.*'fast'"),
        ("glm: {high_pass: 128 s}", "glm.high_pass: '128 s' does not fit"),
        ("glm: {high_pass: nan}", "glm.high_pass"),
        ("glm: ols", "glm: 'ols' does not fit: it should hold `key: value` pairs"),
        ("glm: {}\nglm: {}", "line 2: 'glm' is given twice"),
        ("glm:\n\tnoise: ols", "line 2: not valid YAML"),
        ("- a\n- b", "holds no settings"),
        ("a: &a [*a]", "nested without end"),
        ("a: " + "x" * 2**20, "larger than the limit"),
        (
            "a0: &a0 [x, x]\n"
            + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)),
            "over 100000 values",
        ),
    ],
    ids=lambda value: value[:25],
)
def test_faults_are_named_with_the_file(load, text, message):
    with pytest.raises(InputError, match=f"study.yaml.*{message}"):
        load(text)


def test_a_job_can_read_only_the_settings_that_it_declared():
    settings = Settings()
    values = settings.model_dump(mode="json")
    narrow = restrict(settings, pick(values, ["glm", "-glm.noise", "exclude.runs"]))
    assert narrow.glm.condition_column == "trial_type"
    assert narrow.exclude.runs == []
    for owner, name in ((narrow, "select"), (narrow.glm, "noise"), (narrow.exclude, "subjects")):
        with pytest.raises(AttributeError):
            getattr(owner, name)
    assert values == settings.model_dump(mode="json")


@pytest.mark.parametrize(
    "path", sorted(PIPELINE.glob("config/studies/*.yaml")), ids=lambda p: p.stem
)
def test_study_configs_survive_the_trip_to_a_job(path):
    settings = load_settings(path)
    assert Settings.model_validate(settings.model_dump(mode="json")) == settings


def test_every_option_is_described_and_the_docs_are_current():
    assert [option.keys for option in options() if not option.description] == []
    assert (PIPELINE / "docs/options.md").read_text() == options_page(), "run `make docs`"
    assert (PIPELINE / "config/config.yaml").read_text() == commented_config(), "run `make docs`"
    assert load_settings(PIPELINE / "config/config.yaml") == Settings()

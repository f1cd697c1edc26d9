"""Bad values, and files as people save them."""

from pathlib import Path

import pytest

import linksim
from linksim.files.text import shipped
from linksim.options.study import points_of, resolve
from linksim.study.points import prepare

CLEAN = '# Größe\nscheme = ["naive", "time-sharing"]\nsnr-db = "0:10:5"\nalpha = 0.25\nframes = 1000\n'


def read(content):
    Path("study.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return resolve("run", "study.toml", {})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run --alpha nan", "alpha: 'nan' is not a finite number; write"),
        ("run --snr-db inf", "snr_db: 'inf' is not a finite"),
        ("run --alpha -0.1", "use a value from 0 to"),
        ("run --scheme schedule", "did you mean 'scheduled'"),
        ("run --scheme scheduled --cells 13", "use --cells 12 or 14"),
        ("run --scheme cluster-hk --array hex --cells 20", "use --cells 21"),
        ("run --scheme overlap --cells 4", "use --cells 5"),
        ("run --scheme overlap-scheduled-as-printed", "not achievable"),
        ("run --scheme overlap-scheduled-4 --array hex", "only on the line"),
        ("run --frames 0", "frames: 0 is not allowed"),
        ("run --frames 5 --min-errors 3", "contradict"),
        ("run --alpha 0:1:1e-12", "above the limit of 10000"),
        ("run --alpha 0:1:0.001 --snr-db 0:10:0.01", "above the limit of 100000"),
        ("run --alpha 1:0:0.1", "change the step"),
        ("run --cells 1000000000", "from 1 to 4096"),
        ("run --scheme wyner --cells 1000", "limit of 512"),
        ("run --scheme naive --cells 4000 --symbols 2000000", "samples a frame"),
        ("run --layers 1000", "from 1 to 16"),
        ("run --snr-db 200", "100 dB for a network"),
        ("run --receiver nowhere:thing", "cannot import"),
        ("run --backend sionna --decoder fast", "Sionna has no"),
        ("run quikstart", "did you mean 'quickstart'"),
        ("run missing.toml", "there is no file"),
        ("run --alpah 1", "--alpha"),
        ("bler --k 100 --n 202 --modulation 16qam --ebn0-db 1", "n=202 is not a multiple of the 4 bits"),
        ("bler --k 100 --n 100 --ebn0-db 1", "k=100 is not below n=100"),
        ("bler --k 9000 --n 18000 --ebn0-db 1", "k=9000 is above the NR limit of 8448"),
        ("bler --k 11 --n 100 --ebn0-db 1", "k=11 is below"),
        ("bler --k 100 --n 2000000000 --ebn0-db 1", "above the limit"),
        ("bler --k 100 --n 200", "no SNR"),
        ("bler --k 100 --n 200 --snr-db 1 --ebn0-db 1", "contradict"),
        ("bler --k 100 --n 200 --code-rate 1/2 --ebn0-db 1", "contradict"),
        ("bler --k 100 --code-rate 1/0 --ebn0-db 1", "divides by zero"),
        ("bler --k 4000 --n 8000 --base-graph 2 --ebn0-db 1", "base graph 2"),
        ("bler --k 100:8000:1 --n 9000:9999:1 --seed 1:9999:1 --ebn0-db 1", "above the limit of 100000"),
        ("bler --k 100 --n 200 --ebn0-db 1 --at-bler 0.1", "contradict"),
        ("run --scheme naive --at-bler 0.1", "add --design-snr-db"),
        ("plot nowhere", "no store.sqlite"),
        ("trace --scheme naive,scheduled", "one point"),
    ],
)
def test_bad_values_get_one_line_and_status_2(refusal, arguments, words):
    assert words in refusal(*arguments.split())
    assert not Path("results").exists()


def test_sweeps():
    def snrs(text):
        return resolve("run", None, {"snr_db": text}).cases[0]["snr_db"]

    assert snrs("-5:5:5") == snrs("-5, 0,5") == snrs([-5, 0.0, "5"]) == snrs(range(-5, 6, 5)) == (-5, 0, 5)
    assert snrs("0:0.3:0.1") == snrs([0.1 * step for step in range(4)]) == (0, 0.1, 0.2, 0.3)
    assert snrs("3:1:-1") == (3, 2, 1)


def test_an_unknown_argument_gets_the_nearest_name():
    with pytest.raises(linksim.InputError, match="did you mean 'snr_db'"):
        linksim.run(snr=3)


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("snr-db", "SNR_dB").replace("time-sharing", "Time_Sharing"),
        CLEAN.replace("0.25", '"0.25"').replace("1000", "' 1000 '"),
        CLEAN.replace("1000", "1e3").replace('"0:10:5"', '"0,5,10"'),
        CLEAN.replace('["naive", "time-sharing"]', '"naive, time-sharing"'),
    ],
)
def test_files_as_people_save_them(saved):
    assert read(saved) == read(CLEAN)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('alpha = "0,5"', "alpha: '0,5' may have a decimal comma"),
        ("alpha = 0,5", "alpha: '0,5' may have a decimal comma"),
        ('snr-db = ["2,5", "7,5"]', "snr_db: '2,5' may have"),
        ('snr-db = "0:10:2,5"', "may have a decimal comma"),
        ('design-alpha = "0,5"', "design_alpha: '0,5' may have a decimal comma"),
        ("[[case]]\nframes = 3", "case 1: frames holds for the whole run"),
        ("[case]\nalpha = 1", r"start each case with the line \[\[case"),
        ("[[case]]\nalpha = 1\n[[case]]\nalpah = 1", "case 2: unknown key 'alpah'"),
        ("frames = 1.000", "frames: .* thousands separator"),
        ("frames = true", "frames: True is not a number"),
        ("alpha = nan", "not a finite number"),
        ("fames = 3", "unknown key 'fames'; did you mean 'frames'"),
        ("snr-db = 1\nsnr_db = 2", "given twice"),
        ("format = 2\nalpha = 1", "upgrade"),
        ('label = "Größe"'.encode("cp1252"), "label: .* save the file as UTF-8"),
        ("scheme = naive", "line 1"),
        ('receiver = "os:getcwd"', "may not load code"),
        ('scheduler = "tcp://127.0.0.1:1"', "may not load code or connect"),
        ('channel = "ring-13"', "did you mean 'ring-12'"),
        ("", "no settings"),
        (b"\x80\x04\x95\x00\x00", "not a text file"),
        pytest.param("#" * 2**21, "larger than the limit", id="huge"),
    ],
)
def test_doubtful_files_are_refused_with_file_key_and_cause(content, words):
    with pytest.raises(linksim.InputError, match=rf"^study\.toml: .*{words}"):
        read(content)


def test_options_override_the_experiment_and_it_overrides_its_code_and_channel():
    Path("sub").mkdir()
    Path("sub/mine.toml").write_text("symbols = 999\niterations = 7\n")
    Path("sub/study.toml").write_text(
        'code = "mine"\nchannel = ["ring-120", "torus-84"]\niterations = 9\nmin-errors = 5'
    )
    study = resolve("run", "sub/study.toml", {"frames": 3, "array": "hex"})
    (point,) = (point for case in study.cases for point in points_of(case))
    assert (point.symbols, point.iterations, study.settings.frames) == (999, 9, 3)
    assert study.settings.min_errors is None
    assert (point.array, point.cells) == ("hex", 84)


@pytest.mark.slow
def test_every_shipped_file_is_valid():
    studies = [(path, {}) for path in shipped("experiments").glob("*.toml")]
    studies += [(None, {"channel": path, "scheme": "overlap"}) for path in shipped("channels").glob("*.toml")]
    studies += [(None, {"code": path}) for path in shipped("codes").glob("*.toml")]
    assert len(studies) > 15
    for experiment, options in studies:
        assert prepare(resolve("run", experiment, options))[0]

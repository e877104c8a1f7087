"""The `wpq` command, as a user meets it."""

import functools
import inspect
import json
import os
import re
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from PIL import Image

import wpq
from command import PROGRAM, environment, pattern, png_samples, refusal, run, run_apart, save_png
from wpq.cli.arguments import amount

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals, named pipes or resource limits")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A working folder that holds photo.png."""
    monkeypatch.chdir(tmp_path)
    save_png(tmp_path / "photo.png", pattern(height=48, width=64))
    return tmp_path


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_the_printed_figures_are_those_of_the_file(folder, dtype):
    samples = pattern(3, dtype, height=48, width=64)
    [line] = run("encode", save_png(folder / "a.png", samples), "--quality", 60).lines
    assert run("decode", "a.wpq", "-o", "b.png").status == 0
    size, bpp, psnr = map(float, re.search(r"(\d+) bytes, (\S+) bpp, (\S+) dB", line).groups())
    error = png_samples("b.png").astype(float) - samples
    assert size == (folder / "a.wpq").stat().st_size
    assert bpp == pytest.approx(8 * size / (48 * 64), abs=0.00051)
    assert psnr == pytest.approx(10 * np.log10(np.iinfo(dtype).max ** 2 / np.mean(error**2)), abs=0.0051)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lossless": True},
        {"size": 300, "effort": 2},
        {"bpp": 1.5, "basis": "wavelet", "filter": "haar"},
        {"psnr": 36, "basis": "packet", "max_subbands": 7},
        {"quality": 40, "tune": "visual"},
    ],
    ids=str,
)
def test_flags_give_the_bytes_of_the_python_options(folder, options):
    flags = [f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}") for name, value in options.items()]
    assert run("encode", "photo.png", *flags).status == 0
    assert (folder / "photo.wpq").read_bytes() == wpq.encode(png_samples("photo.png"), **options)


@pytest.mark.parametrize("function", ["encode", "decode"])
def test_every_python_option_has_its_flag(function):
    _, *options = inspect.signature(getattr(wpq, function)).parameters
    flags = set(re.findall(r"--[\w-]+", run(function, "--help").output))
    renamed = {"progress": "quiet", "metadata": "strip"}
    assert {"--" + renamed.get(name, name).replace("_", "-") for name in options} <= flags


def test_amounts():
    assert [amount(text) for text in ("123", "50k", "50 kB", "1.1M", "2Ki")] == [123, 50_000, 50_000, 1_100_000, 2048]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("encode photo.png --size lots", "such as"),
        ("encode photo.png --bpp 1 --lossless", "not allowed with"),
        ("encode photo.png --quality 101", "quality"),
        ("encode photo.png --basis fourier", "packet"),
        ("encode photo.png --filter nothing", "cdf97"),
        ("encode photo.png --threads 0", "1 or more"),
        ("encode photo.png --size 5", "photo.png"),
        ("encode missing.png", "missing.png: No such file"),
        ("encode photo.png -o nowhere/a.wpq", "nowhere/a.wpq: No such file"),
        ("encode photo.png photo.png -o -", "a pipe carries one file"),
        ("decode photo.png -o a.png", "photo.png: not a wpq file"),
        ("decode photo.png --format xyz", "cannot write the format 'xyz'"),
        ("decode .", "no files"),
        ("info photo.png", "photo.png: not a wpq file"),
        ("encode photo.png --qual 50", "unrecognized"),
        ("design show haar -o nowhere/a.json", "nowhere/a.json: No such file"),
        ("design show haar -o a.png --plot a.png", "also that of --plot"),
        ("squeeze", "encode"),
    ],
)
def test_a_failure_is_one_line_and_writes_nothing(folder, arguments, words):
    assert words in refusal(*arguments.split())
    assert names(folder) == ["photo.png"]


def test_warnings_name_their_file_and_come_only_with_its_output(folder):
    for name in ("a.png", "b.png"):
        save_png(folder / name, pattern(), [(b"tEXt", b"Title\0A")])
    assert "smallest" in refusal("encode", "a.png", "--size", 5)
    lines = run("encode", "a.png", "b.png", "--lossless", "--quiet").lines
    assert sorted(lines) == [f"wpq: {name}.png: warning: the PNG file's text (Title) is not kept" for name in "ab"]


def test_only_force_replaces_a_file(folder):
    (folder / "photo.wpq").write_bytes(b"precious")
    assert "photo.wpq: already exists; --force" in refusal("encode", "photo.png")
    assert "smallest" in refusal("encode", "photo.png", "--force", "--size", 5)
    assert (folder / "photo.wpq").read_bytes() == b"precious"
    assert run("encode", "photo.png", "--force", "--lossless").status == 0
    assert "photo.png: already exists" in refusal("decode", "photo.wpq")
    assert names(folder) == ["photo.png", "photo.wpq"]


@posix_only
def test_an_input_is_never_replaced(folder):
    before = (folder / "photo.png").read_bytes()
    os.symlink("photo.png", "soft.wpq")
    os.link("photo.png", "hard.wpq")
    for target in ("photo.png", "./photo.png", "soft.wpq", "hard.wpq"):
        assert "may not be an input" in refusal("encode", "photo.png", "-o", target, "--force")
    assert (folder / "photo.png").read_bytes() == before


def test_odd_names_are_recognised_by_content(folder):
    (folder / "in").mkdir()
    for name in ("a b.JPG", "Zürich 写真.jpeg", "no extension", "v1.2.png"):
        save_png(folder / "in" / name, pattern())
    (folder / "in" / "notes.txt").write_text("not a picture")
    assert run("encode", "in", "-o", "coded", "--lossless").status == 0
    (folder / "coded" / "a b.wpq").rename(folder / "coded" / "a b.bin")
    assert run("decode", "coded", "-o", "out", "--format", "TIF").status == 0
    assert names(folder / "out") == ["Zürich 写真.tif", "a b.tif", "no extension.tif", "v1.2.tif"]
    assert run("decode", "coded/v1.2.wpq", "-o", "UPPER.PNG").status == 0
    np.testing.assert_array_equal(png_samples("UPPER.PNG"), pattern())


def test_a_name_cannot_break_the_line():
    assert "two\\nlines\\x1b" in refusal("encode", "two\nlines\x1b.png")


def test_a_batch_goes_on_past_its_failures(folder):
    (folder / "broken.png").write_bytes((folder / "photo.png").read_bytes()[:100])
    Image.fromarray(pattern()).save("photo.tif")
    save_png(folder / "zebra.png", pattern())
    outcome = run("encode", ".", "--lossless", "--quiet", "--force")
    assert outcome.status == 1
    assert sorted(outcome.lines) == [
        "wpq: broken.png: the PNG file is truncated",
        "wpq: photo.tif: the output photo.wpq is also that of photo.png; name another with -o",
    ]
    assert [name for name in names(folder) if name.endswith(".wpq")] == ["photo.wpq", "zebra.wpq"]


def test_a_folder_does_not_pass_over_a_picture_that_cannot_be_read(folder):
    (folder / "phone.heic").write_bytes(b"\0\0\0\x18ftypheic" + bytes(20))
    outcome = run("encode", ".", "--lossless", "--quiet")
    assert (outcome.status, names(folder)) == (1, ["phone.heic", "photo.png", "photo.wpq"])
    assert "phone.heic: is a HEIF file" in outcome.lines[0]


def test_a_batch_works_on_several_files_at_once(folder, monkeypatch):
    meeting = threading.Barrier(2, timeout=60)
    encode = wpq.encode

    def encode_in_company(*arguments, **options):
        meeting.wait()
        return encode(*arguments, **options)

    monkeypatch.setattr(wpq, "encode", encode_in_company)
    save_png(folder / "other.png", pattern())
    assert run("encode", ".", "--lossless", "--threads", 2).status == 0


def test_region():
    run("encode", "photo.png", "--lossless")
    assert run("decode", "photo.wpq", "--region", "10,5,30,20", "-o", "part.png").status == 0
    np.testing.assert_array_equal(png_samples("part.png"), png_samples("photo.png")[5:20, 10:30])
    assert "region" in refusal("decode", "photo.wpq", "--region", "0,0,999,9", "-o", "beyond.png")
    assert "limit" in refusal("decode", "photo.wpq", "--max-pixels", 100, "-o", "large.png")


def test_info(folder):
    Image.fromarray(pattern(4)).save("a.png", dpi=(254, 254))
    run("encode", "a.png", "photo.png", "--lossless")
    facts = json.loads(run("info", "a.wpq", "--json").output)
    assert [facts[name] for name in ("width", "height", "channels", "bit_depth")] == [28, 20, 4, 8]
    assert facts["bytes"] == (folder / "a.wpq").stat().st_size
    assert facts["metadata"]["dpi"] == pytest.approx([254, 254])
    assert "28x20" in run("info", "a.wpq").output
    outcome = run("info", "a.wpq", "missing.wpq", "photo.wpq", "--json")
    assert (outcome.status, [facts["width"] for facts in json.loads(outcome.output)]) == (1, [28, 64])


@pytest.mark.parametrize("arguments", [["--help"], ["info", "photo.wpq"]])
def test_help_and_info_load_nothing_heavy(arguments):
    run("encode", "photo.png", "--lossless")
    done = run_apart(*arguments, env=environment(PYTHONPROFILEIMPORTTIME="1"), text=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "argparse" in loaded
    assert not loaded & {"numba", "numpy", "PIL", "scipy"}


def test_pipes(folder):
    coded = run_apart("encode", "-", "--lossless", input=(folder / "photo.png").read_bytes())
    decoded = run_apart("decode", "-", "--format", "ppm", input=coded.stdout)
    assert decoded.stdout == b"P6\n64 48\n255\n" + png_samples("photo.png").tobytes()
    assert names(folder) == ["photo.png"]


def test_an_unwritable_folder_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: False)  # a folder's mode would not stop root
    monkeypatch.setattr(wpq, "encode", None)
    assert refusal("encode", "photo.png") == "wpq: photo.png: photo.wpq: Permission denied"


@posix_only
def test_a_full_disk_leaves_nothing(folder):
    run("encode", "photo.png", "--lossless", "-o", "warm.wpq")
    limited = "import resource as r, sys, wpq.cli; r.setrlimit(r.RLIMIT_FSIZE, (100, 100)); sys.exit(wpq.cli.main())"
    command = [sys.executable, "-B", "-c", limited, "encode", "photo.png", "--lossless", "--quiet"]
    done = subprocess.run(command, env=environment(), capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (1, "wpq: photo.png: photo.wpq: File too large\n")
    assert names(folder) == ["photo.png", "warm.wpq"]


@posix_only
def test_ctrl_c_ends_it_while_a_worker_is_busy(folder):
    os.mkfifo("slow.png")
    # A shell's background job ignores the signal, and hands that on to its children.
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    command = [*PROGRAM, "encode", "slow.png"]
    with subprocess.Popen(command, env=environment(), stderr=subprocess.PIPE, preexec_fn=heed) as process:
        with open("slow.png", "wb"):  # opens once the worker is reading
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=60)
        assert (process.returncode, errors) == (-signal.SIGINT, b"wpq: interrupted\n")
    assert names(folder) == ["photo.png", "slow.png"]


@posix_only
def test_a_terminal_gets_a_bar_and_no_binary():
    screen, terminal = os.openpty()
    settings = {"stdout": terminal, "stderr": terminal, "env": environment(TERM="xterm")}
    statuses = [
        run_apart("encode", "photo.png", "--lossless", *more, **settings).returncode for more in ([], ["-o", "-"])
    ]
    os.write(terminal, b"\0")
    shown = b""
    while not shown.endswith(b"\0"):
        shown += os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert statuses == [0, 1]
    assert re.search(rb"photo.png \[[# ]+\] +\d+%", shown)
    assert b"will not write an image to a terminal" in shown


def test_warm_up_runs_the_librarys(monkeypatch):
    calls = []
    monkeypatch.setattr(wpq, "warm_up", lambda progress: calls.append(progress(1, 1)))
    assert (run("warm-up").status, len(calls)) == (0, 1)


def test_only_the_first_run_says_that_it_is_compiling(folder):
    (folder / "flat.wpq").write_bytes(wpq.encode(np.eye(16, dtype=np.uint8), lossless=True))
    cold = environment(NUMBA_CACHE_DIR=str(folder / "cache"))
    runs = [run_apart("decode", "flat.wpq", "--force", env=cold, text=True) for _ in range(2)]
    assert [(done.returncode, done.stderr.count("compiling")) for done in runs] == [(0, 1), (0, 0)]

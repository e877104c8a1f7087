import os
import subprocess
import sys


def test_an_edit_to_a_callee_in_another_file_is_never_missed(tmp_path):
    package = tmp_path / "wpq_trial"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(
        "from wpq_bitstream.jit import kernel\nfrom wpq_trial.callee import value\n"
        "@kernel\ndef answer():\n    return value()\n"
    )
    program = (
        "from wpq_bitstream.jit import on_first_compile; on_first_compile(lambda: print('compiling'));"
        "from wpq_trial.caller import answer; print(answer())"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}

    def run(value):
        (package / "callee.py").write_text(
            f"from wpq_bitstream.jit import inner\n@inner\ndef value():\n    return {value}\n"
        )
        return subprocess.check_output(
            [sys.executable, "-c", program], cwd=tmp_path, env=environment, text=True
        ).split()

    assert [run(1), run(1), run(2)] == [["compiling", "1"], ["1"], ["compiling", "2"]]

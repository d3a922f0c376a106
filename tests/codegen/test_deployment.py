"""The C package under other compilers, checkers and processors. A test skips without its tool."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from symloop.codegen import export
from symloop.codegen.python_target import load_python
from symloop.studies.regenerate import riser_law
from symloop.symbolic import evaluate

pytestmark = pytest.mark.filterwarnings("ignore::symloop.symbolic.SymloopWarning")

BOARD = Path(__file__).parent / "cortex_m4"
CORTEX_M4F = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-O2"]
WARNINGS = [
    "-Wall",
    "-Wextra",
    "-pedantic",
    "-Wshadow",
    "-Wconversion",
    "-Wdouble-promotion",
    "-Werror",
]
NAMES = ["riser_law", "math_", "riser_lab"]


@pytest.fixture(scope="module")
def law():
    return riser_law()


@pytest.fixture(scope="module")
def package(law, hostile, case, tmp_path_factory):
    """A static law in single precision, a discrete model and a plant, in one folder."""
    folder = tmp_path_factory.mktemp("package")
    export(law, folder, precision="single")
    export(hostile, folder)
    export(case("riser_lab"), folder)
    return folder


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_no_warnings(compiler, package, run):
    sources = sorted(package.rglob("*.c"))
    assert len(sources) == 9
    assert run(compiler, "-std=c99", *WARNINGS, "-O1", "-I.", "-c", *sources, cwd=package) == ""


def test_clean_under_cppcheck(hostile, case, run, tmp_path):
    """On small models, since cppcheck takes over a minute to follow a riser's branches."""
    export(hostile, tmp_path, precision="single")
    export(case("quadruple_tank"), tmp_path)
    checks = ["--enable=warning,style,performance,portability", "--error-exitcode=1", "--quiet"]
    assert run("cppcheck", *checks, "--std=c99", "-I.", ".", cwd=tmp_path) == ""


def test_models_link_into_one_cpp_program_that_is_clean_under_the_sanitizers(
    package, run, tmp_path
):
    flags = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", f"-I{package}"]
    sources = [*package.glob("*.c"), *package.glob("programs/*_selftest.c")]
    run("gcc", *flags, "-DSYMLOOP_NO_MAIN", "-c", *sources, cwd=tmp_path)
    (tmp_path / "main.cpp").write_text(
        "#include <cmath>\n#include <cerrno>\n#include <complex>\n"
        + "".join(f'#include "{name}.h"\nextern "C" int {name}_selftest();\n' for name in NAMES)
        + "int main() { math__params p; math__default_params(&p); return p.class_ != 5 || "
        + " || ".join(f"{name}_selftest()" for name in NAMES)
        + "; }"
    )
    run("g++", *flags, *WARNINGS, "main.cpp", *tmp_path.glob("*.o"), "-o", "main", cwd=tmp_path)
    assert run(tmp_path / "main", env={"ASAN_OPTIONS": "detect_leaks=0"}) == ""


def test_cmake_builds_and_tests_every_model_in_the_folder(law, package, run, tmp_path):
    run("cmake", "-S", package, "-B", tmp_path)
    run("cmake", "--build", tmp_path)
    assert re.search("100% tests passed.* out of 3", run("ctest", cwd=tmp_path))
    printed = re.findall(r"Z = (\S+)", run(tmp_path / "riser_law_example"))
    assert list(map(float, printed)) == pytest.approx([evaluate(law).outputs["Z"]] * 3, abs=1e-4)


def test_no_mutable_globals_and_nothing_but_the_math_library(package, run, tmp_path):
    run("gcc", "-O2", "-fno-stack-protector", "-c", package / "riser_lab.c", cwd=tmp_path)
    symbols = [line.split()[-2:] for line in run("nm", "riser_lab.o", cwd=tmp_path).splitlines()]
    assert {kind for kind, _ in symbols} <= set("TtRrU")
    called = {name for kind, name in symbols if kind == "U"}
    assert called <= {"sqrt", "pow", "log10", "sin", "cos", "sincos", "memset"}


@pytest.mark.parametrize(("precision", "wrong"), [("double", "1.00000001"), ("single", "1.01f")])
def test_the_self_test_notices_a_slightly_wrong_parameter(precision, wrong, case, run, tmp_path):
    source, *_, selftest = export(case("riser_lab"), tmp_path, precision=precision).files
    source.write_text(source.read_text().replace("p->C_v = ", f"p->C_v = {wrong}*"))
    run("cc", "-I.", source, selftest, "-lm", "-o", "selftest", cwd=tmp_path)
    result = subprocess.run(tmp_path / "selftest", capture_output=True, text=True)
    assert result.returncode == 1
    assert "FAILED" in result.stdout


def test_single_precision_has_no_double_operation(package, run, tmp_path):
    """This processor has no double instructions, so each would show as a library call."""
    run("arm-none-eabi-gcc", *CORTEX_M4F, "-c", package / "riser_law.c", cwd=tmp_path)
    called = run("arm-none-eabi-nm", "--undefined-only", "-j", "riser_law.o", cwd=tmp_path).split()
    assert "powf" in called
    assert all(re.fullmatch(r"(sqrt|pow|sin|cos)f|mem(set|cpy)", name) for name in called)


@pytest.fixture
def on_cortex_m4(package, run, tmp_path):
    def on_cortex_m4(program):
        sources = [BOARD / "startup.c", package / "riser_law.c", program]
        linking = ["--specs=rdimon.specs", "-T", BOARD / "board.ld", "-lm", "-o", "firmware.elf"]
        run("arm-none-eabi-gcc", *CORTEX_M4F, f"-I{package}", *sources, *linking, cwd=tmp_path)
        board = ["-M", "mps2-an386", "-display", "none", "-nic", "none", "-semihosting"]
        return run("qemu-system-arm", *board, "-kernel", "firmware.elf", cwd=tmp_path)

    return on_cortex_m4


def test_the_riser_law_passes_its_self_test_on_a_cortex_m4f(package, on_cortex_m4):
    assert "riser_law: passed, 0 wrong" in on_cortex_m4(package / "programs/riser_law_selftest.c")


def test_the_cortex_m4f_gives_the_hosts_results(law, on_cortex_m4, tmp_path):
    (tmp_path / "main.c").write_text("""
        #include <stdio.h>
        #include "riser_law.h"
        int main(void) {
            riser_law_params p; riser_law_consts k; riser_law_memory memory;
            float u[riser_law_NU], d[riser_law_ND + 1], y[1];
            riser_law_default_params(&p); riser_law_init(&k, &p); riser_law_reset(&k, &memory);
            for (int i = -10; i <= 10; ++i) {
                riser_law_default_point(NULL, u, d);
                u[riser_law_u_P_in_ref] += 1e5f*(float)i;
                riser_law_step(&k, &memory, 0, u, d, y);
                printf("Z=%.9g\\n", y[0]);
            }
            return 0;
        }""")
    openings = np.array(re.findall(r"Z=(\S+)", on_cortex_m4(tmp_path / "main.c")), float)
    host = load_python(law, jacobians=False)
    u = np.repeat(host.U0[:, None], 21, axis=1)
    u[host.Input.P_in_ref] += 1e5 * np.arange(-10, 11)
    (expected,) = host.outputs(0.0, u=u)
    assert np.ptp(expected) > 0.01
    np.testing.assert_allclose(openings, expected, atol=1e-4)

"""ODERED_PROCESSOR chooses what machine code is made for."""

import platform

import pytest

from odered_cli import InputError
from odered_cli.backends.processors import host_processor, named_processor
from tests.support import odered, text_of

on_x86 = pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="it names x86 processors")
RUN = ("run", "-", "--backend", "compiled", "--at", "1", "--strict")
DECAY = text_of("x' = -x", "x: 1", 1)


def test_each_processor_has_its_own_entries_in_the_cache(tmp_path):
    def compiles(name):
        result = odered(*RUN, stdin=DECAY, ODERED_CACHE_DIR=str(tmp_path), ODERED_PROCESSOR=name)
        assert float(result.stdout.split(",")[-1]) == pytest.approx(0.36787944117144233, rel=1e-10)
        return "compiling" in result.stderr

    assert compiles("")
    assert compiles("generic") or host_processor() == named_processor("generic", host_processor())
    assert not compiles("generic")


@pytest.mark.parametrize("name", ["zen 5", "help", "i386"])
def test_an_unknown_name_is_refused_before_anything_is_written(tmp_path, name):
    result = odered("run", "-", "-o", tmp_path / "rows.csv", stdin=DECAY, ODERED_PROCESSOR=name)
    assert result.returncode == 2 and result.stderr.startswith("ODERED_PROCESSOR: LLVM knows no")
    assert not [*tmp_path.iterdir()]


@on_x86
@pytest.mark.parametrize(("name", "lacking"), [("znver4", "avx512f"), ("haswell", "fma"), ("nehalem", "sse4.1")])
def test_a_processor_whose_instructions_the_machine_lacks_is_refused(name, lacking):
    with pytest.raises(InputError, match="has instructions that this machine's processor"):
        named_processor(name, host_processor()._replace(features=f"+sse2,-{lacking}"))


@on_x86
def test_what_arithmetic_never_uses_is_only_switched_off():
    assert named_processor("skylake", host_processor()._replace(features="+avx2,-aes"))[1:] == ("skylake", "-aes")

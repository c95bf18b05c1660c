"""What each CPU is taken to have, and the instructions that it gets, by cross-compiling."""

from types import SimpleNamespace

import pytest
from llvmlite import binding, ir
from numba.core import types

from mctfcodec.native import cpu, products, simd
from mctfcodec.native.vector_type import Vector

LINUX, X86 = "aarch64-unknown-linux-gnu", "x86_64-unknown-linux-gnu"
MAC = "arm64-apple-darwin24.0.0", "apple-m1", ""
GRAVITON = LINUX, "neoverse-n1", "+crc,+fp-armv8,+lse,+neon"
PI = LINUX, "cortex-a72", "+crc,+fp-armv8,+neon"
OLDEST = X86, "generic", ""
NEHALEM = X86, "nehalem", "+sse2,+ssse3,+sse4.1,-avx2"
HASWELL = X86, "haswell", "+avx2,-avx512bw"
ICE_LAKE = X86, "icelake-server", "+avx2,+avx512bw,+avx512vnni"

BYTES, WORDS = Vector(types.uint8, 64), Vector(types.int16, 32)
LAYER = WORDS, Vector(types.int8, 64), Vector(types.uint8, 4)


@pytest.fixture(autouse=True, scope="module")
def every_target():
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()


def context_for(target):
    return SimpleNamespace(codegen=lambda: SimpleNamespace(magic_tuple=lambda: target))


def times_used(name, target, operation, arguments):
    """How many mnemonics begin with `name`, in a function that only does the operation."""
    signature, emit = operation.generator(None, *arguments)
    result, *kinds = (
        ir.VectorType(ir.IntType(kind.dtype.bitwidth), kind.count)
        for kind in (signature.return_type, *arguments)
    )
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(result, kinds), "operation")
    builder = ir.IRBuilder(function.append_basic_block())
    builder.ret(emit(context_for(target), builder, signature, function.args))
    (parsed := binding.parse_assembly(str(module))).verify()
    machine = binding.Target.from_triple(target[0]).create_target_machine(*target[1:])
    return sum(word.startswith(name) for word in machine.emit_assembly(parsed).split())


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        (MAC, "neon dotprod"),
        (GRAVITON, "neon dotprod"),
        (PI, "neon"),
        ((LINUX, "generic", ""), "neon"),
        ((LINUX, "generic", "+dotprod"), "neon dotprod"),
        ((LINUX, "neoverse-n1", "-dotprod"), "neon"),
        (OLDEST, "sse2"),
        (NEHALEM, "sse2 ssse3"),
        (HASWELL, "sse2 ssse3 avx2"),
        (("powerpc64le-unknown-linux-gnu", "pwr9", ""), ""),
    ],
)
def test_what_a_cpu_has(target, expected):
    names = "sse2", "ssse3", "avx2", "avx512bw", "neon", "dotprod"
    assert [name for name in names if cpu.has(context_for(target), name)] == expected.split()


@pytest.mark.parametrize(
    ("operation", "arguments", "on_arm", "on_x86"),
    [
        (simd.average, (BYTES, BYTES), "urhadd", "pavgb"),
        (simd.sad, (BYTES, BYTES), "uabd", "psadbw"),
        (simd.scale, (WORDS, WORDS), "rshrn2", "pmulhrsw"),
        (simd.scale_proper, (WORDS, WORDS), "sqrdmulh", "pmulhrsw"),
        (products.dot_pairs, (WORDS, WORDS), "addp", "pmaddwd"),
    ],
)
def test_64_bytes_take_one_instruction_for_each_register(operation, arguments, on_arm, on_x86):
    for target, name, count in (
        (MAC, on_arm, 4),
        (PI, on_arm, 4),
        (NEHALEM, on_x86, 4),
        (HASWELL, f"v{on_x86}", 2),
        (ICE_LAKE, f"v{on_x86}", 1),
    ):
        assert times_used(name, target, operation, arguments) == count, target


@pytest.mark.parametrize(
    ("target", "name", "count"),
    [
        (MAC, "sdot", 4),
        (GRAVITON, "sdot", 4),
        (PI, "smlal", 8),
        (OLDEST, "pmullw", 8),
        (NEHALEM, "pmaddubsw", 4),
        (HASWELL, "vpmaddubsw", 2),
        (ICE_LAKE, "vpdpbusd", 1),
    ],
)
def test_a_layer_is_fed_by_the_best_instruction(target, name, count):
    assert times_used(name, target, products.feed_layer, LAYER) == count

"""Without its intrinsics and its target, the 512-bit path is plain vector code, which any CPU can run."""


def plain_halves(prefix):
    """The C of the one intrinsic that has no fallback."""
    joined = "({ vec joined; memcpy(&joined, low, 32); memcpy((char *)&joined + 32, high, 32); joined; })"
    return f"#define {prefix}_LOAD_HALVES(low, high) {joined}\n"

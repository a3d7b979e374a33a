import pytest

from buildscript.values.triplets import TARGET_TRIPLET


@pytest.mark.parametrize(
    ("text", "parts", "kind"),
    [
        ("x86_64-pc-linux-gnu", ("x86_64", "", "linux-gnu", ""), "linux"),
        ("x86_64-linux-musl", ("x86_64", "", "linux-musl", ""), "linux"),
        ("x86_64-redhat-linux", ("x86_64", "redhat", "linux-gnu", ""), "linux"),
        ("arm64-apple-darwin23.1", ("aarch64", "apple", "darwin", "23.1"), "macos"),
        ("x86_64--netbsd10", ("x86_64", "", "netbsd", "10"), "bsd"),
        ("x86_64-w64-windows-gnu", ("x86_64", "w64", "mingw32", ""), "windows"),
        ("i386-microsoft-win32-msvc14.3", ("i386", "microsoft", "win32-msvc", "14.3"), "windows"),
        ("arm-none-eabi", ("arm", "", "eabi", ""), "other"),
    ],
)
def test_parts(text, parts, kind):
    triplet = TARGET_TRIPLET.from_text(text)
    assert (triplet, triplet.kind) == (parts, kind)


@pytest.mark.parametrize("text", ["riscv64", "riscv64-", "-linux"])
def test_incomplete(place, text):
    assert place.error(f"[target_triplet] {text}").message == (
        f"invalid target_triplet value '{text}': expected CPU-SYSTEM or CPU-VENDOR-SYSTEM"
    )

import os
import uuid

import pytest


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (
            "v = [null] ; $defined(v) $defined(w) $visibility(v) $null($visibility(w))",
            "true false project true",
        ),
        ("$type([paths] a) $null('') $empty('') $identity(a b)", "paths false false a b"),
        ("$first(a@1 b c@3) $second(a@1 b c@3, true) $null($second(a))", "a c 1 b 3 true"),
        (
            "$quote(plain 'two words' '' \"it's\" d/file{'*'} k@v)",
            "plain 'two words' '' \"it's\" d/file{'*'} k@v",
        ),
        ("$quote('a b', true) x", r"\'a b\' x"),
        ("$sha256sum(bdoit)", "e8420aa0ead466e6f297342c327adcaf2ad26f6f6d5f3d5140053d0343a9f278"),
        ("$xxh64sum('')", "ef46db3751d8e999"),
    ],
)
def test_builtin(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("$size([string] café) $size([strings] a b) $size([string_map] k@v)", "5 2 1"),
        ("$string.icasecmp(Ab, aB) $string.icasecmp(É, é)", "true false"),
        ("$string.compare(a, b) $string.compare(B, a, icase)", "-1 1"),
        ("$string.compare(xyx, x, starts_with ends_with)", "0"),
        ("$string.contains(ooo, oo) $string.contains(ooo, oo, once)", "true false"),
        ("$string.starts_with(Hello, hE, icase) $ends_with([string] hello, he)", "true false"),
        (r"$string.replace(a.B.b, b, '\1', icase)", r"a.\1.\1"),
        ("$string.replace(ooo, oo, x, first_only) $string.replace(ooo, oo, x, last_only)", "xo ox"),
        ("$string.replace(oo, o, x, first_only last_only)", "oo"),
        (
            "$string.trim(' a ') $string.ucase(aé) $lcase([string] AB) $type($lcase([string] AB))",
            "a Aé ab string",
        ),
        (
            "$sort([strings] b A a, icase dedup) $front([strings] x y) $back([strings] x y)",
            "A b x y",
        ),
        ("$find([strings] -O2, -O, starts_with) $find_index([strings] a b, c)", "true 2"),
        ("$filter([strings] a.c b.h, .c, ends_with) $filter_out([strings] a b, A, icase)", "a.c b"),
        ("$keys([string_map] z@1 k@2)", "k z"),
    ],
)
def test_string(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (
            "$string([bool] true) $string([int64] -26, 16, 4) $string([uint64] 7, 10, 3)",
            "true -0x001a 007",
        ),
        ("$integer_sequence(2, 9, 3) $integer_sequence(5, 1)", "2 5 8"),
        (
            "$sort([int64s] 10 -1 9 9, dedup) $find_index([uint64s] 4 5, 0x5) $find([int64s] 1, 2)",
            "-1 9 10 1 false",
        ),
        (
            "p = [project_name] lib-z.Bash ; $base($p) $base($p, bash) $base($p, sh)",
            "lib-z lib-z lib-z.Bash",
        ),
        (
            "p = [project_name] lib-z.bash ; $extension($p) $variable($p) $string($p)",
            "bash lib_z_bash lib-z.bash",
        ),
        (
            "t = [target_triplet] i686-pc-linux-gnu ; $string($t) $representation($t)",
            "i686-linux-gnu i686-unknown-linux-gnu",
        ),
    ],
)
def test_small_families(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (
            "$string([dir_paths] a /) $representation([dir_path] a) $path.posix_string(a/)",
            "a / a/ a",
        ),
        (
            "$path.absolute(/a) $path.simple(a/) $path.simple(/a) $size([dir_path] ab)",
            "true true false 2",
        ),
        ("$path.sub_path(a/b, a) $path.sub_path(ab, a) $path.sub_path(a, '')", "true false true"),
        (
            "$path.super_path(a/b, b) $path.super_path(ab, b) $path.super_path(/a/b, /b)",
            "true false false",
        ),
        ("$path.directory(a/b/ /c d) $path.root_directory(/a/b c)", "a/ / {} / {}"),
        ("$path.leaf(a/b c/d/) $leaf([path] a/b/c, [dir_path] a)", "b d/ b/c"),
        ("$path.relative(a/x a/b/c a, [dir_path] a/b)", "../x c .."),
        (
            "$path.base(a.tar.gz .rc d.x/ d.x/f) $path.extension(a.gz) $null($path.extension(.rc))",
            "a.tar .rc d/ d.x/f gz true",
        ),
        ("$path.normalize(a//b/./../c ../a/ a/..) $normalize([path] a/b/..)", "a/c ../a/ . a/"),
        (
            "$path.actualize(/a/../b) $path.canonicalize(a//b) $null($path.try_normalize(/..))",
            "/b a//b true",
        ),
        ("$type($directory([paths] a)) $type($normalize([dir_path] a))", "dir_paths dir_path"),
        ("$sort([paths] b a/ a, dedup) $find([dir_paths] a/, a) $back([paths] a b)", "a/ b true b"),
        (
            "$path.match(a.c, '*.c') $path.match(d/a.c, '*.c') $path.match(d/a.c, '**.c')",
            "true false true",
        ),
        ("$path.match(a.c, 'sr***/*.c', /src/) $match([dir_path] d, '*')", "true false"),
    ],
)
def test_path(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (
            "$name(src/file{a.c} d/e/) $directory(src/a d/e/) $target_type(a d/ x{y})",
            "a e src/ d/ file dir x",
        ),
        ("$extension(a.c) $null($extension(a)) $empty($extension(a.))", "c true true"),
        ("$project(zip%lib{z}) $null($project(a))", "zip true"),
        ("$is_a(note{a}, file) $is_a(d/, file) $is_a(zip%lib{z}, file)", "true false false"),
        (
            "$filter(note{a}@out/ exe{b} d/, note dir) $filter_out(note{a} d/, file)",
            "note{a}@out/ d/ d/",
        ),
        (
            "$size(a k@v) $front(k@v a) $back(a b) $find(a b, b) $find_index(a b, c)",
            "2 k@v b true 2",
        ),
        ("$sort(b a-z/ a/ b, dedup)", "b a/ a-z/"),
        ("$path(file{a}@gen/) $type($path(a)) $type($path(a b))", "/out/gen/a path paths"),
        ("p = $process_path(exe{tool}) ; $recall($p) $effect($p)", "/out/tool /out/tool"),
    ],
)
def test_name_and_target(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (
            "$value_type([json] a b) $value_type([json] -0x1, true)",
            "array hexadecimal signed number",
        ),
        ("$value_size([json] word) $value_size([json] a@1 b@2) $array_size([json] null)", "1 2 0"),
        (
            "$member_name([json] k@v) $member_value([json] k@v) $object_names([json] z@1 a@2)",
            "k v z a",
        ),
        ("j = [json_array] 1 b ; $array_front($j) $array_back($j)", '1 "b"'),
        ("j = [json_array] 1 b ; $array_find($j, b) $array_find_index($j, 9)", "true 2"),
        ("$json.parse('k: 0xa', json5e) $serialize([json] 0xa b, 0)", '{"k":10} [10,"b"]'),
        ("$serialize([json] k@'[]', 1)", '{\n "k": []\n}'),
        ("$size([json_set] 1 1 2) $keys([json_map] b@1 2@3)", '2 [2,"b"]'),
    ],
)
def test_json(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (
            r"$regex.match(v12, 'v\d+') $regex.match(v12, '\d+') $regex.match(V, v, icase)",
            "true false true",
        ),
        (
            "$regex.match(b, '(a)?(b)', return_subs) $null($regex.match(a, b, return_subs))",
            "{} b true",
        ),
        (r"$regex.search('k=v;', '(\w)=(\w)', return_match return_subs)", "k=v k v"),
        ("$regex.search(abc, 'x*') $regex.search('', 'x*')", "false true"),
        ("$regex.find_match(ab c, b) $regex.find_search(ab c, b)", "false true"),
        ("$regex.filter_match(ab b, b) / $regex.filter_out_match(ab b, b)", "b / ab"),
        ("$regex.filter_search(ab c, b) / $regex.filter_out_search(ab c, b)", "ab / c"),
        (r"$regex.replace(a-b, '(\w)', '\U\1') $regex.replace(abc, 'x*', -)", "A-B abc"),
        (r"$regex.replace(a1b2, '\d', '<$&>', format_first_only format_no_copy)", "<1>"),
        ("$regex.replace_lines('a\n#\nb\n', '#', [null], return_lines)", "a\nb\n"),
        ("$regex.replace_lines('a1\nb\nc2', '\\d', x, format_no_copy)", "x x"),
        (
            "$regex.split('a,b,,c', ',', '') / $regex.split(',a', ',', '', format_copy_empty)",
            "a b c / {} {} a",
        ),
        (
            r"$regex.apply(a.c .c b.h, '\.c', '') $regex.merge(a b, '(.+)', '-l\1', ',')",
            "a b.h -la,-lb",
        ),
    ],
)
def test_regex(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("$process.run(echo ' built in ')", "built in"),
        ("$process.run(^echo program)", "program"),
        ("$process.run(sh@/bin/sh -c 'echo paired')", "paired"),
        (r"$process.run_regex(printf 'k=1\nnoise\nj=2\n', '(\w)=(\d)', '\2\1')", "1k 2j"),
        (
            "$path.absolute($process.search(sh)) $null($process.search(no-such-program))",
            "true true",
        ),
    ],
)
def test_process(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("$string.contains(a, '')", "the substring to look for is empty"),
        ("$front([strings])", "the list is empty"),
        ("$string([uint64] 1, 8)", "the base must be 10 or 16, not 8"),
        ("$integer_sequence(0, 1, 0)", "the step cannot be 0"),
        (
            "$integer_sequence(0, 0xffffffffffff)",
            "a sequence cannot have more than 10000000 elements",
        ),
        ("$path.normalize(/a/../..)", "/a/../.. leads above the root directory"),
        ("$path.try_normalize(a b)", "invalid path value 'a b': it is a list"),
        ("$path.actualize(a)", "a cannot be actualized, because it is relative"),
        ("$path.leaf(ab/c, [dir_path] a)", "ab/c is not inside a/"),
        ("$path.relative(/a, [dir_path] b)", "/a cannot be made relative to b/"),
        (
            "$path.match(a/b, '***/b')",
            "matching 'a/b' against '***/b' needs an absolute start directory",
        ),
        ("$path_search('*')", "the relative pattern '*' needs an absolute start directory"),
        ("$is_a(a, nothing)", "unknown target type nothing{}"),
        ("$extension(a b)", "expected one target instead of 'a b'"),
        ("$array_size([json] 1)", "expected a JSON array instead of a JSON number"),
        ("$member_name([json] a@1 b@2)", "expected a JSON object with one member"),
        ("$json.load(/no/such.json)", "cannot read /no/such.json: No such file or directory"),
        ("$process.run(false)", "false exited with code 1"),
        ("$process.run(no-such-program)", "cannot run no-such-program: No such file or directory"),
        ("$process.run('')", "expected the name of a program to run"),
    ],
)
def test_errors(place, text, message):
    assert place.error(text).message == message


def test_environment(place, monkeypatch):
    monkeypatch.setenv("SHADE", "dark blue")
    monkeypatch.delenv("UNSET_SHADE", raising=False)
    assert place.show("$size($getenv(SHADE)) $null($getenv(UNSET_SHADE))") == "1 true"


def test_generate_uuid(place):
    first, second = map(uuid.UUID, place.show("$generate_uuid() $generate_uuid()").split())
    assert first != second


def test_files_are_relative_to_the_working_directory(place, monkeypatch):
    place.touch("d/.hidden")
    (place.root / "d/list.json5").write_text("[1, /* two */ 2,]")
    monkeypatch.chdir(place.root / "d")
    assert (
        place.show("$file_exists(.hidden) $file_exists(.) $directory_exists(.)")
        == "true false true"
    )
    assert place.show("$path.complete(x)") == os.path.abspath("x")
    assert place.show("$json.load(list.json5, json5)") == "[1,2]"
    assert place.show("$path_search('**', $base)") == "d/.hidden d/list.json5"


def test_an_error_in_a_json_file_points_into_it(place):
    (place.root / "bad.json").write_text("[\n  1,\n  two\n]\n")
    error = place.error("$json.load($base/bad.json)")
    assert str(error) == f"{place.root}/bad.json:3:3: expected a value"

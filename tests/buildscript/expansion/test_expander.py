import pytest


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ('v = mid ; a$(v)z "a $v z"', "amidz a mid z"),
        ('a$nothing "$nothing"', "a {}"),
        ('v = 1 ; v.2 = no ; $v.2 "$v.2.x" $(v.2) $vé', "1.2 1.2.x no 1é"),
        ("v._x2 = a ; .v = b ; é = c ; $v._x2.3 $.v $(é)", "a.3 b c"),
        (
            'd = [dir_path] src ; $d/main.c $(d)main.c "$d/main.c"',
            "src/main.c src/main.c src/main.c",
        ),
        ("d = [dir_path] src ; e = [dir_path] sub ; $d/$e $d/$e/x", "src/sub/ src/sub/x"),
        ("d = [dir_path] ; $d/main.c", "main.c"),
        ("d = [dir_path] / ; $d/etc", "/etc"),
        ("d = [dir_path] src ; n = [name] x ; $d/$n", "src/x"),
        ("d = [dir_path] src ; $d/file{x}", "src/file{x}"),
        ("p = [path] src/ ; $p/x", "src/x"),
        ('p = [paths] only/ ; "$p"', "only"),
        ('n = [uint64] 7 ; "v$n"', "v7"),
        ("p = [project_name] zip ; lib$p", "libzip"),
    ],
)
def test_concatenation(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a$1", "expected a variable or function name after $"),
        ("v = a b ; x$v", "cannot concatenate 'a b', which is more than one name"),
        ('v = file{a} ; "$v"', "cannot concatenate file{a}, which has a target type"),
        ("n = [uint64] 7 ; v$n", "cannot concatenate a value of type uint64 here"),
        ("d = [dir_path] src ; -I$d", "cannot concatenate a value of type dir_path here"),
        ("d = [dir_path, null] ; $d/etc", "cannot concatenate a null dir_path"),
        (
            "d = [dir_path] a ; e = [dir_path] /b ; $d/$e",
            "cannot put the absolute path /b/ under a/",
        ),
        ('v = [strings] a ; "$v"', "a value of type strings cannot be part of a string"),
    ],
)
def test_what_does_not_concatenate(place, text, message):
    assert place.error(text).message == message


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("(a == a) (a != a) (a b < a c)", "true false true"),
        ("(9 < 10) (([uint64] 9) < 10)", "false true"),
        ("(src/ == src) (([path] src/) == src)", "false true"),
        ("([null] == [null]) (([string] ) == [null]) ([null] < a)", "true true true"),
        ("(false ? a : true ? b : c)", "b"),
        ("(true && false || !false)", "true"),
        ("(true || $no_such_function())", "true"),
        ("name = value ; value = found ; $($name)", "found"),
    ],
)
def test_expressions(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(maybe ? a : b)", "invalid bool value 'maybe': expected true or false"),
        ("(([string] a) == ([path] a))", "cannot compare a value of type string with one of path"),
        ("(a, b)", "only the arguments of a function are separated by commas"),
    ],
)
def test_invalid_expressions(place, text, message):
    assert place.error(text).message == message

import pytest


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("v = b ; v += c ; v =+ a ; $v", "a b c"),
        ("v += a ; $v", "a"),
        ("v = a ; v += [null] ; $v", "a"),
        ("v = [bool] false ; v += true ; $v", "true"),
        ("v = [uint64] 1 ; v += 2 ; v =+ 4 ; $v", "7"),
        ("v = [string] b ; v += c ; v =+ a ; $v", "abc"),
        ("v = [path] b ; v += c ; v =+ a ; $v", "a/b/c"),
        ("v = [dir_path] a ; v += b ; $v", "a/b/"),
        ("v = [string_set] b ; v += a b ; $v", "a b"),
        ("v = [string_map] k@1 ; v += k@2 ; v =+ k@3 j@4 ; $v", "j@4 k@2"),
    ],
)
def test_adding(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("v = [string] a ; v = b ; $type($v)", ""),
        ("v = [string, null] ; v += a ; $type($v)", "string"),
        ("s = [string] b ; v = [strings] a ; v += $s ; $v $type($v)", "a b strings"),
        ("s = [string] b ; v = a ; v += $s ; $v $type($v)", "ab string"),
        ("s = [strings] c ; v = a b ; v += $s ; $v $type($v)", "a b c strings"),
    ],
)
def test_resulting_type(place, text, shown):
    assert place.show(text) == shown


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("v = [name] a ; v += b ; $v", "cannot append to a value of type name"),
        ("v = [path] a ; v += /b ; $v", "cannot put the absolute path /b under a"),
        (
            "v = [strings] a ; v += [string] b ; $v",
            "cannot add a value of type string to one of type strings",
        ),
        ("v = a b ; v += ([path] c) ; $v", "invalid path value 'a b': it is a list"),
    ],
)
def test_refusals(place, text, message):
    assert place.error(text).message == message

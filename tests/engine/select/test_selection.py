"""What each criterion selects in a real workspace, and how they combine."""

import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bdoit.base.options import NothingSelected, UsageError

NAMES = {
    "add": "store/exe{store.test...}@count/add",
    "crate": "store/exe{store.test...}@count/bulk/crate",
    "pallet": "store/exe{store.test...}@count/bulk/pallet",
    "order": "store/tests/exe{driver}@order/add",
    "smoke": "store/tests/exe{driver}@order/smoke",
    "cash": "till/exe{till}@pay/cash",
    "card": "till/exe{till}@pay/card",
    "rush": "till/bench/exe{rush}",
    "receipt": "till/dir{examples/}@receipt",
    "barcode": "label/exe{label}@print/barcode",
}
STORE, TILL = "add crate pallet order smoke", "cash card rush receipt"

PREDICATES = {
    "all()": " ".join(NAMES),
    "none()": "",
    "test(add)": "add order",
    "test(=rush)": "rush",
    "test(#*/ca??)": "cash card",
    "test(/^count.*t$/)": "pallet",
    "package(store)": STORE,
    "package(*l)": f"{TILL} barcode",
    "deps(till)": f"{STORE} {TILL}",
    "deps({label,store})": f"{STORE} barcode",
    "rdeps(store)": f"{STORE} {TILL}",
    "rdeps(=till)": TILL,
    "rdeps(file{stock.csv})": "add crate pallet cash card",
    "rdeps(till/file{run*})": "cash card rush",
    "rdeps(testscript{pay,print})": "cash card barcode",
    "rdeps(*.csv)": "add crate pallet cash card",
    "rdeps(till/prices.csv)": "cash card",
    "rdeps(tests/run.sh)": "order smoke",
    "deps(driver)": "order smoke",
    "deps(dir{till/})": TILL,
    "kind(lib)": "add crate pallet",
    "kind(test)": "order smoke receipt",
    "kind(bench)": "rush",
    "kind(bin)": "cash card",
    "kind(~macro)": "barcode",
    "binary(store.test)": "add crate pallet",
    "binary(examples)": "receipt",
    "binary_id(store::tests/driver)": "order smoke",
    "binary_id(till::*/*)": "rush",
    "platform(host)": "barcode",
    "platform(target)": f"{STORE} {TILL}",
    "tag(**::slow::**)": "crate pallet card",
    "tag(**::money::**)": "cash card",
    "tag(*)": "rush",
    "tag(*::(slow || fast))": "add card",
}


def names(short):
    return [name for key, name in NAMES.items() if key in short.split()]


def refusal(kind, choose, *filters, **criteria):
    with pytest.raises(kind) as caught:
        choose(*filters, **criteria)
    return [str(caught.value), *(note.message for note in caught.value.notes)]


@pytest.mark.parametrize("predicate", PREDICATES)
def test_predicates(shop, choose, predicate):
    assert choose(predicate, allow_empty=True) == names(PREDICATES[predicate])


def combined(left, operator, right):
    operation = {"&": set.intersection, "+": set.union, "-": set.difference}[operator]
    return f"({left[0]} {operator} {right[0]})", operation(left[1], right[1])


filters = st.recursive(
    st.sampled_from([(text, set(short.split())) for text, short in PREDICATES.items()]),
    lambda inner: st.one_of(
        st.builds(combined, inner, st.sampled_from("&+-"), inner),
        inner.map(lambda pair: (f"not {pair[0]}", set(NAMES) - pair[1])),
    ),
    max_leaves=5,
)
read_only = {"suppress_health_check": [HealthCheck.function_scoped_fixture]}


@settings(max_examples=60, **read_only)
@given(filters)
def test_a_filter_selects_what_set_algebra_does(shop, choose, pair):
    assert choose(pair[0], allow_empty=True) == names(" ".join(pair[1]))


@settings(max_examples=5, **read_only)
@given(
    filters.filter(lambda pair: len(pair[1]) > 2),
    st.sampled_from([(), ("--tags", "[!disk]"), ("--partition", "hash:1/2"), ("--", "a")]),
)
def test_list_and_test_agree(shop, pair, more):
    arguments = ("--no-tests", "pass", "-E", pair[0], *more)
    events = map(json.loads, shop.b("test", "--json", "-", *arguments).stdout.splitlines())
    ran = [event["name"] for event in events if event["event"] == "test"]
    assert sorted(ran) == sorted(shop.b("list", *arguments).stdout.splitlines())


def test_one_kind_unites_and_different_kinds_intersect(shop, choose):
    assert choose("test(cash)", "kind(bench)") == names("cash rush")
    assert choose(tags=("**::fast", "**::disk")) == names("add pallet")
    assert choose(substrings=("ush", "code")) == names("rush barcode")
    criteria = {"tags": ("**::slow::**",), "substrings": ("cr", "card", "add")}
    assert choose("!none()", test="store/", **criteria) == names("crate")


def test_what_is_ruled_out_is_not_read_built_or_set_up(shop):
    shop.write(
        {
            "till/pay.testscript": "{{\n'\n",
            "label/print.testscript": ": broken\n{{\n  +false\n  $* : x\n}}\n$* : barcode\n",
        }
    )
    shop.b("test", "-E", "test(barcode) - tag(**::money::**)")
    built = [(shop / path).exists() for path in ("label/label", "till/till", "store/store.test")]
    assert built == [True, False, False]


@pytest.mark.parametrize(
    ("text", "message", "near"),
    [
        ("package(stor)", "1:9: no package matches 'stor'", "store"),
        ("none() & binary(drivr)", "1:17: no binary matches 'drivr'", "driver"),
        ("binary_id(till::til)", "1:11: no binary matches 'till::til'", "till::till"),
        ("deps(lable)", "1:6: no package, target or file matches 'lable'", "label"),
        ("rdeps(exe{tll})", "1:7: no target matches 'exe{tll}'", "exe{till}"),
    ],
)
def test_a_matcher_that_names_nothing_is_refused(shop, choose, text, message, near):
    assert refusal(UsageError, choose, text) == [f"<filter>:{message}", f"did you mean '{near}'?"]


@pytest.mark.parametrize(
    ("criteria", "hint"),
    [
        ({"substrings": ("palet",)}, "did you mean 'count/bulk/pallet'?"),
        ({"tags": ("**::slwo",)}, "did you mean 'slow'?"),
        (
            {"tags": ("disk",)},
            "a tag glob matches the whole chain: '**::disk::**' finds it anywhere",
        ),
        ({"test": "till/exe{till}@pay/csh"}, "did you mean 'pay/cash'?"),
        ({"test": "till/exe{til}@pay"}, "did you mean 'till/exe{till}'?"),
        ({"substrings": ("zzz",), "partition": "hash:1/2"}, "b list shows every test"),
    ],
)
def test_an_empty_selection_offers_near_names(shop, choose, criteria, hint):
    said = refusal(NothingSelected, choose, **criteria)
    assert said[0] == "no test matches the selection"
    assert said[1].endswith(hint)


def test_exit_statuses(shop):
    assert shop.b("test", "-E", "tets(a)", status=2).stderr == (
        "<filter>:1:1: error: unknown predicate 'tets'\n"
        "  1 | tets(a)\n"
        "    | ^\n"
        "  info: did you mean 'test'?\n"
    )
    assert "the kinds here are: bench, bin," in shop.b("test", "-E", "kind(x)", status=4).stderr


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("store/", STORE),
        ("store/tests/ label/exe{label}", "order smoke barcode"),
        ("till/dir{examples/}", "receipt"),
        ("dir{till/examples/}@receipt", "receipt"),
        ("store/@{count/bulk order/add}", "crate pallet order"),
        ("till/exe{till} label/ pay/card", "card"),
        ("till/exe{till}@pay/card label/", "card barcode"),
        ("print", "rush barcode"),
        ("", " ".join(NAMES)),
    ],
)
def test_config_test(shop, choose, value, expected):
    assert choose(test=value) == names(expected)


def test_config_test_starts_from_the_root_or_the_working_directory(shop, choose):
    for value in ("exe{driver}@order/add", "store/tests/@order/add", "./@{order/add}"):
        assert choose(test=value, cwd="store/tests") == ["exe{driver}@order/add"]


def test_config_test_in_a_project_holds_from_its_root(shop, choose):
    shop.write({"build/config.build": "config.version = 1\nconfig.test = till/bench/ label/\n"})
    assert choose() == names("rush barcode")


def test_an_entry_of_config_test_that_names_nothing_gets_a_warning(shop, choose):
    assert choose(test="pay/crad") == names("rush")
    (warning,) = choose.notices
    assert warning.message == "'pay/crad' in config.test matches no test"
    assert warning.notes[0].message == "did you mean 'pay/card'?"


def test_every_name_can_be_pasted(project, choose):
    odd = ["a b", "a@b", "a$b", "it's", 'a"b', "a{b}", "a(b", "a*", "a,b", "a=b", "[a]", "#a", "é"]
    project.write({f"{name}/{name}.testscript": "true\ntrue\n" for name in odd})
    project.write({f"{name}/buildfile": "./: testscript{*}\n" for name in odd})
    project.write({"buildfile": "testscript.syntax = 2\n./: {*/ -build/}\n"})
    listed = choose()
    assert len(listed) == 2 * len(odd)
    for name in listed[::2]:
        assert choose(test=name) == [name]
        assert len(choose(test=name.removesuffix("/1"))) == 2
    assert choose.notices == []


@pytest.mark.parametrize("method", ["slice", "hash"])
def test_shards_hold_each_test_once(shop, choose, method):
    shards = [choose(partition=f"{method}:{number}/3") for number in (1, 2, 3)]
    assert sorted(name for shard in shards for name in shard) == sorted(NAMES.values())
    assert max(map(len, shards)) < len(NAMES)


def test_a_hash_shard_does_not_depend_on_the_directory_or_the_other_tests(shop, choose):
    from_root = [n for n in choose(partition="hash:2/2") if n.startswith("store/")]
    assert [f"store/{name}" for name in choose(partition="hash:2/2", cwd="store")] == from_root


def test_tests_of_one_name_are_listed_once_and_share_a_shard(project, choose):
    project.script(": g\nif true\n{{\n  true : a\n}}\nelse\n{{\n  false : a\n}}\n")
    assert project.b("list").stdout == "dir{./}@g/a\n"
    assert choose(partition="slice:2/2") == []


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("slise:1/2", ["<partition>:1:1: expected slice:M/N or hash:M/N", "did you mean 'slice'?"]),
        ("hash:2", ["<partition>:1:6: expected M/N after 'hash:', such as 1/4"]),
        ("hash:0/2", ["<partition>:1:6: there is no shard 0 of 2", "shards count from 1"]),
    ],
)
def test_a_malformed_partition(shop, choose, text, said):
    assert refusal(UsageError, choose, partition=text) == said


def test_last_failed(project, choose):
    project.script("true : good\nfalse : bad\nfalse : doomed\n")
    assert len(choose(last_failed=True)) == 3
    project.b("test", status=1)
    assert choose(last_failed=True) == ["dir{./}@bad", "dir{./}@doomed"]

    project.script("true : good\ntrue : bad\ntrue : new\n")
    assert choose(last_failed=True) == ["dir{./}@bad", "dir{./}@new"]
    gone = "warning: dir{./}@doomed did not pass last time, and is no longer there"
    assert gone in project.b("test", "--last-failed").stderr
    assert "no test to run: none failed last time" in project.b("test", "--last-failed").stderr


def test_a_failure_that_vanished_is_not_a_success_and_one_elsewhere_has_not_vanished(shop, choose):
    shop.write({"label/print.testscript": "false : barcode\n"})
    shop.b("test", status=1)
    assert choose(last_failed=True, cwd="till") == choose("package(till)", last_failed=True) == []
    assert {notice.severity for notice in choose.notices} == {"info"}
    for change in ({"label/print.testscript": ""}, {"label/buildfile": "./:\n"}):
        shop.write(change)
        choose.notices.clear()
        assert refusal(NothingSelected, choose, last_failed=True)
        assert choose.notices[-1].message.startswith("label/exe{label}@print/barcode did not pass")

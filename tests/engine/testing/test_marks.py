"""Marks, in descriptions and in variables."""

import pytest

#: Notes its start and its end, and leaves others time to overlap it.
VISIT = '#!/bin/sh\nnote "+$1"; sleep 0.05; note "-$1"\n'
#: Fails until its Nth try, and always if its directory is not fresh.
TRY = """
    #!/bin/sh
    [ -z "$(ls -A)" ] || exit 9
    echo >>"$STAGE/tries-$1"
    count=$(wc -l <"$STAGE/tries-$1")
    [ $count -ge $2 ] || { touch debris; echo "try $count" >&2; exit 1; }
    """


def overlaps(notes):
    """Return each pair of visits that were under way together."""
    inside, pairs = [], set()
    for note in notes:
        if note[0] == "+":
            pairs.update(frozenset([note[1:], other]) for other in inside)
            inside.append(note[1:])
        else:
            inside.remove(note[1:])
    return pairs


def test_tests_that_share_a_lock_never_overlap(stage):
    locks = {f"t{n}": set(names) for n, names in enumerate(["a", "b", "ab", "bc", "c", "abc"] * 4)}
    script = "".join(f": lock: {' '.join(held)}\nvisit {id}\n" for id, held in locks.items())
    stage.script(script).write({"bin/visit": VISIT})
    assert "24 passed" in stage.b("test", "-j8").stderr
    assert [(a, b) for a, b in overlaps(stage.notes()) if locks[a] & locks[b]] == []


def test_a_test_that_waits_for_a_lock_holds_up_no_other(stage):
    stage.script("""
        : lock: a
        await free
        : lock: a
        true
        : lock: b
        reach free
        """).test("-j2")


def test_locks_pass_down_add_up_and_hold_between_targets(stage):
    stage.write(
        {
            "bin/visit": VISIT,
            "buildfile": """
                testscript.syntax = 2
                ./: alias{one two simple}
                alias{one}: testscript{one}
                alias{two}: testscript{two}
                testscript{two}@./: test.lock = db
                alias{simple}:
                alias{simple}: test = visit
                alias{simple}: test.arguments = simple
                alias{simple}: test.lock = db
                """,
            "one.testscript": ": lock: db\n{{\nvisit a\n: lock: x\n{{\nvisit b\nvisit c\n}}\n}}\n",
            "two.testscript": "visit d\nvisit e\n",
        }
    )
    assert "6 passed" in stage.test("-j6").stderr
    assert overlaps(stage.notes()) == set()


def test_an_exclusive_test_overlaps_nothing(stage):
    common = "visit common\n" * 4 + "true\n" * 30
    group = ": exclusive: true\n{{\nvisit alone\nvisit alone\n}}\n"
    other = "{{\n+visit setup\nvisit common\n-visit teardown\n}}\n"
    stage.script(f"{common}{other}: exclusive: true\nvisit alone\n{common}{group}{common}")
    stage.write({"bin/visit": VISIT}).b("test", "-j6")
    notes = stage.notes()
    assert notes.count("-alone") == 3
    assert [pair for pair in overlaps(notes) if "alone" in pair] == []


def test_a_failure_or_a_dead_worker_gives_up_its_lock(stage):
    marks = ": lock: a\n: exclusive: true\n"
    stage.script(f"{marks}false\n{marks}sh -c 'kill -9 $PPID'\n{marks}true\n")
    assert "3 tests: 1 passed, 2 failed\n" in stage.test("-j3", status=1).stderr


def test_what_is_skipped_does_not_run_and_says_why(stage):
    stage.script("""
        : one
        : skip: needs a printer
        note one

        : group
        : skip: too slow
        {{
          +note setup
          note inner : inner
          -note teardown
        }}

        : conditional
        if false
        {
          note conditional
        }
        """)
    run = stage.test()
    assert {id: (test["outcome"], test["reason"]) for id, test in run.tests.items()} == {
        "one": ("skipped", "needs a printer"),
        "group/inner": ("skipped", "too slow"),
        "conditional": ("skipped", "its condition is false"),
    }
    assert "dir{./}@one (needs a printer)\n" in run.stderr
    assert set(stage.test("test.skip=later").outcomes.values()) == {"skipped"}
    assert stage.notes() == []


def test_an_expected_failure_must_fail(stage):
    stage.script("""
        : known
        : xfail: bug 12
        {{
          +touch shared
          sh -c 'touch debris; exit 1' : status
          echo 'a' >'b' : output
          -note teardown
        }}
        """)
    assert set(stage.test("--retries", "2").outcomes.values()) == {"xfailed"}
    assert (stage.notes(), (stage / "test").exists()) == (["teardown"], False)

    run = stage.script(": xfail: bug 12\ntrue\n").test(status=1)
    assert "error: the test passed, but is marked to fail\n" in run.stderr
    assert "  info: xfail: bug 12\n" in run.stderr


def test_retries_get_fresh_directories_and_keep_the_first_failure(stage):
    stage.write({"bin/try": TRY})
    stage.script("""
        try a 1 : steady
        try b 2 : flaky
        try c 3 : hopeless

        : patient
        : retries: 3
        {{
          try d 4 : inherits
          : overrides
          : retries: 0
          try e 2
        }}
        """)
    run = stage.test("--retries", "1", status=1)
    assert {id: (test["outcome"], test["retries"]) for id, test in run.tests.items()} == {
        "steady": ("passed", 0),
        "flaky": ("flaky", 1),
        "hopeless": ("failed", 1),
        "patient/inherits": ("flaky", 3),
        "patient/overrides": ("failed", 0),
    }
    assert "try 1" in run.tests["patient/inherits"]["failure"]["text"]
    assert (stage / "test/hopeless/debris").exists()
    assert not (stage / "test/flaky").exists()
    assert "dir{./}@flaky" in run.stderr.partition("Summary")[2]


@pytest.mark.parametrize(("arguments", "status"), [([], 0), (["--flaky", "fail"], 1)])
def test_a_flaky_test_fails_the_run_only_if_asked(stage, arguments, status):
    stage.script("try a 2 : it\n").write({"bin/try": TRY})
    run = stage.test("test.retries=1", *arguments, status=status)
    assert run.outcomes == {"it": "failed" if status else "flaky"}
    assert "try 1" in run.stderr


def test_each_try_has_the_whole_timeout_and_a_directory_even_if_all_are_kept(stage):
    stage.script("""
        sh -c '[ -e $STAGE/slow ] || linger $STAGE/slow' : slow
        sh -c '[ -e $STAGE/leaky ] || { linger $STAGE/leaky & await leaky; }' : leaky
        """)
    variables = "config.test.timeout=/2", "config.test.output=keep"
    run = stage.test("-j2", "--retries", "5", "--leaks", "fail", *variables)
    assert run.outcomes == {"slow": "flaky", "leaky": "flaky"}


def test_a_near_miss_of_a_setting_draws_a_warning(project):
    project.script("test.sanbox = true\ntest.fancy = 1\ntrue\n")
    project.write({"buildfile": "./: testscript\ntestscript{*}: test.tag = slow\n"})
    said = project.b("test").stderr
    assert said.count("warning") == 2
    assert "buildfile:2:16: warning: test.tag says nothing to tests" in said
    assert "did you mean 'test.sandbox'?" in said

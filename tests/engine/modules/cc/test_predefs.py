import json


def test_each_form_of_output(c_project):
    c_project.write(
        {
            "buildfile": """
                using c.predefs

                c.poptions += -DGIVEN
                c.predefs.poptions = true
                c.predefs.macros = GIVEN MASK@mask NAME ABSENT

                ./: h{all} json{some} buildfile{some}
                [rule_hint=c.predefs] h{all}:
                [rule_hint=c.predefs] json{some}: h{config}
                [rule_hint=c.predefs] buildfile{some}: h{config}
            """,
            "config.h": '#include "inner.h"\n#define NAME "a $b"\n',
            "inner.h": "#define MASK 0xFFUL\n",
        }
    ).b()
    assert "#define __STDC__ 1\n" in (c_project / "all.h").read_text()
    assert (c_project / "some.build").read_text().splitlines() == [
        "GIVEN = [uint64] 1",
        "mask = [uint64] 255",
        'NAME = [string] "a \\$b"',
        "ABSENT = [null]",
    ]
    c_project.write({"inner.h": "#define MASK -1\n"}).b()
    values = json.loads((c_project / "some.json").read_text())
    assert values == {"GIVEN": 1, "mask": -1, "NAME": "a $b"}

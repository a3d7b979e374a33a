"""A small workspace without compilers, and ways to ask it what a selection comes to."""

import pytest

from bdoit.base.options import Criteria, Options
from bdoit.model.events import Notice
from bdoit.run.session import Session

COPY = "{{\n  diag copy $>\n  cp -p $path($<[0]) $path($>)\n}}\n"


def package(directory, name):
    return {
        f"{directory}/build/bootstrap.build": f"project = {name}\nusing test\n",
        f"{directory}/build/root.build": "testscript.syntax = 2\nbuildscript.syntax = 2\n",
        f"{directory}/run.sh": "#!/bin/sh\n",
    }


SHOP = {
    "buildfile": "./: store/ till/ label/\n",
    **package("store", "store"),
    "store/stock.csv": "",
    "store/buildfile": (
        "./: exe{store.test...} tests/\n"
        f"exe{{store.test...}}: file{{run.sh stock.csv}} testscript{{count}}\n{COPY}"
    ),
    "store/count.testscript": """
        : add
        : Adds an item
        : tags: fast
        :
        $*

        : bulk
        : tags: slow
        {{
          $* : crate

          : pallet
          : tags: disk
          :
          $*
        }}
        """,
    **package("store/tests", ""),
    "store/tests/buildfile": f"exe{{driver}}: file{{run.sh}} testscript{{order}}\n{COPY}",
    "store/tests/order.testscript": "$* : add\n.include ../../label/shared.testscript\n",
    **package("till", "till"),
    "till/prices.csv": "",
    "till/buildfile": (
        "include ../store/\n./: exe{till} bench/ examples/\nexe{till}: test.tags = money\n"
        "exe{till}: file{run.sh prices.csv} ../store/file{stock.csv} testscript{pay}\n" + COPY
    ),
    "till/pay.testscript": "$* : cash\n\n: card\n: tags: slow\n:\n$*\n",
    "till/bench/buildfile": f"exe{{rush}}: ../file{{run.sh}}\n{COPY}exe{{rush}}: test = true\n",
    "till/examples/buildfile": "./: testscript\n",
    "till/examples/testscript": "true : receipt\n",
    **package("label", "label"),
    "label/shared.testscript": "$* : smoke\n",
    "label/buildfile": (
        f"exe{{label}}: file{{run.sh}} testscript{{print}}\n{COPY}"
        "exe{label}: test.kind = proc-macro\n"
    ),
    "label/print.testscript": "$* : barcode\n",
}


@pytest.fixture
def shop(project):
    return project.write(SHOP)


@pytest.fixture
def choose(project):
    """Return a function that gives the names of the chosen tests. Its `notices` collect."""

    def hear(event):
        if isinstance(event, Notice):
            choose.notices.append(event.diagnostic)

    def choose(*filters, cwd=".", test=None, buildspec=(), **criteria):
        options = Options(
            str(project / cwd),
            buildspec=buildspec,
            variables=() if test is None else (f"config.test={test}",),
            criteria=Criteria(filters, **criteria),
        )
        session = Session(options, hear)
        goals = [goal for action in session.load() for goal in action.goals]
        return [found.case.name for found in session.select(goals).found]

    choose.notices = []
    return choose

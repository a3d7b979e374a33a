"""Random cases for each subject of comparison. Most are valid, so that a run gets to their end."""

import random
from typing import NamedTuple

from buildscript import functions

#: What every case finds around it. A name that ends in a slash is a directory.
TREE = {
    "build/bootstrap.build": "project = sample\namalgamation =\nsubprojects =\nusing test\n",
    "build/root.build": "define note: file\nnote{*}: extension = md\ndefine plain: file\n",
    **dict.fromkeys(["a.md", "ab.md", "b.txt", "a", "a.b.md", ".hidden.md", "empty/"], ""),
    **dict.fromkeys(["d/a.md", "d/c.txt", "d/e/b.md", "de/a", ".d/a.md", "d.x/b.md"], ""),
    **dict.fromkeys(["skipped/.buildignore", "skipped/a.md"], ""),
}

REPORT = "print $type($x) $null($x) $empty($x)\nprint $x\n"

_TEXTS = ["a", "b", "ab", "A", "a.b", "a/b", "d/", "d/e/", "/r", "/r/", "''", "'a b'", "-x", ".."]
_NAMES = [*_TEXTS, "file{a}", "d/file{a.c}", "dir{d/}", "pr%a", "pr%exe{a}", "a@b", "{}", "1", "0"]
_NUMBERS = ["0", "1", "2", "10", "007", "0x1F"]
_PATHS = ["a", "a.b", "a/b.c", "d/", "d/e/", "/r", "/r/s/", "/", ".", "..", "../a", "./", "d//a"]
_JSON = ["1", "-1", "0x10", "true", "null", "a", "a@1", "'[1, 2]'", "'{\"k\":[]}'", "'\"s\"'", "''"]

#: For each type: the words that it is made of, and how many of them.
_TYPES = {
    "bool": (["true", "false"], [1]),
    "int64": ([*_NUMBERS, "-3"], [1]),
    "uint64": (_NUMBERS, [1]),
    "string": (_TEXTS, [0, 1, 1, 1]),
    "path": (_PATHS, [0, 1, 1, 1]),
    "dir_path": (_PATHS, [0, 1, 1, 1]),
    "abs_dir_path": (["/r", "/r/s/"], [1]),
    "name": (_NAMES, [0, 1, 1, 1]),
    "name_pair": (_NAMES, [0, 1, 1]),
    "project_name": (["pr", "lib-a.b"], [0, 1, 1]),
    "target_triplet": (["x86_64-linux-gnu", "i686-w64-mingw32", "arm64-apple-darwin21"], [1]),
    "int64s": ([*_NUMBERS, "-3"], [0, 1, 3]),
    "uint64s": (_NUMBERS, [0, 1, 3]),
    "strings": (_TEXTS, [0, 1, 3]),
    "paths": (_PATHS, [0, 1, 3]),
    "dir_paths": (_PATHS, [0, 1, 3]),
    "names": (_NAMES, [0, 1, 3]),
    "string_set": (_TEXTS, [0, 1, 3]),
    "string_map": (["a@1", "b@2", "a@", "@c"], [0, 1, 3]),
    "json": (_JSON, [0, 1, 1, 2]),
    "json_array": (_JSON, [0, 1, 2]),
    "json_object": (["a@1", "b@true", "c@'[1]'"], [0, 1, 2]),
    "json_set": (_JSON, [0, 1, 3]),
    "json_map": (["a@1", "2@b", "true@null"], [0, 1, 2]),
}
# `names` serves for values without a type.
_TYPED = [kind for kind in _TYPES if kind != "names"]

_REGEXES = ["'a'", "'(.)(b?)'", "'.*'", "'^a|b$'", "'[a-z]+'", "'x*'", r"'(.+)\.(.+)'", "''", "'/'"]
_FORMATS = ["x", r"'\1'", "'$&$&'", r"'\U\1\E-'", "''", "'$2$1'", "d/"]

# These ask the machine, or need targets that are matched.
_UNCOMPARED = ("process", "target.", "builtin.generate_uuid", "builtin.getenv", "json.load")


class Case(NamedTuple):
    """`text` is a buildfile, or a testscript if `is_script`. `ordered` is about printed words."""

    text: str
    is_script: bool = False
    ordered: bool = True


class Generator(random.Random):
    """Each name in `SUBJECTS` is a method that returns a case."""

    SUBJECTS = ("values", "variables", "patterns", "calls", "commands")

    def values(self):
        lines = [f"x = {self._value()}", f"y = {self._value()}"]
        match self.randrange(6):
            case 0:
                lines.append(f"x {self._one('+=', '=+')} {self._one('$y', self._value())}")
            case 1:
                lines.append(f"x = [{self.choice(_TYPED)}] {self._one('$x', '$x $y')}")
            case 2:
                lines.append("for e: $x\n  print $type($e) $e")
            case 3:
                lines.append(f"x = ({self._expression()})")
            case _:
                lines.append(f"x = {self._word()}")
        return Case(_without_unused("\n".join([*lines, REPORT])))

    def variables(self):
        targets = [
            "file{ab}",
            "note{ab}",
            "d/note{a.b}",
            "d/file{a.b}",
            "exe{b}",
            "d/",
            "alias{ab}",
        ]
        patterns = ["*", "{*}", "file{*}", "note{*}", "file{a*}", "note{?b}", "d/file{*}", "*.b"]
        patterns += ["dir{*}", "*/", "file{*.b}", "note{*.b}", "file{~'/a.*/'}", "note{~'/.*b/e'}"]

        def assignment(number):
            place = self._one("", "d/ ", f"{self.choice(targets)}: ", *self._some(pattern, 3))
            value = self._one(*[str(number)] * 6, f"[strings] {number}", f"$v {number}", "[null]")
            return f"{place}v {self._one('=', '=', '+=', '=+')} {value}"

        def pattern():
            return f"{self.choice(patterns)}: "

        lines = [assignment(number) for number in range(self.randint(1, 4))]
        target = self.choice(targets)
        return Case("\n".join([*lines, f"{target}:", f"x = $({target}: v)", REPORT]))

    def patterns(self):
        def pattern():
            directory = self._one("", "", "", "d/", "*/", "**/", "$src_base/", "d*/", "./")
            leaf = ["*", "*", "**", "a*", "?", "*.md", "**.md", "[ab]", "*/", "**/", "***/", "*."]
            return directory + self._one(*leaf, "*...", ".*", "*.*", "a", "a.md", "d/", "'*'", "''")

        def change():
            return self._one("+", "-") + self._one(pattern(), "a", f"{{{pattern()} b}}", "$x", "")

        group = " ".join([self._one("", "", "+") + pattern(), *self._some(change, 0, 0, 1, 2)])
        kind = self._one("", "", "note", "note", "file", "plain", "dir", "{note file}", "other")
        before = self._one("", "", "", "d/", "{d/ de/}", "{*/}", "{z*/}", "$src_base/", "k@")
        if before.endswith("}") and kind and kind[0] != "{":
            kind = f"{{{kind}}}"
        if before and "$src_base" in group:
            before = ""  # The peer puts even an absolute match under the directory.
        word = f"{before}{kind}{{{group}}}" if self.random() < 0.85 else pattern()
        text = f"x = {self._one('', 'a', 'a ab', 'd/')}\nprint {word}\n"
        return Case(_without_unused(text), ordered=False)

    def calls(self):
        functions.load_all()
        names = sorted(n for n in functions.OVERLOADS if "." in n and not n.startswith(_UNCOMPARED))
        overload = self.choice(functions.OVERLOADS[self.choice(names)])
        count = self.randint(overload.required, len(overload.parameters))
        named = zip(overload.body.__code__.co_varnames, overload.parameters[:count], strict=False)
        arguments = ", ".join(self._argument(overload.name, *pair) for pair in named)
        name = overload.name if self.random() < 0.8 else overload.name.partition(".")[2]
        return Case(f"x = ${name}({arguments})\n{REPORT}")

    def commands(self):
        def argument():
            pieces = ["a", "$x", "$y", '"$x"', '"$y b"', "'c d'", "''", "\\ ", "\\'", "-", "=", "1"]
            pieces += ["($x)", "{a}", "@", "*", "[", "]", ",", "!", "$\\n", "/", '"\\""', "%"]
            return "".join(self._some(lambda: self.choice(pieces), 1, 1, 2, 3))

        def redirect():
            inputs = ["<a", "<:$x", "<-", "<'a b'", "0<b"]
            outputs = [">-", ">!", ">=f", ">+f", "2>-", "2>&1", ">&2", "1>a", ">:''", ">~'/.*/'"]
            return self._one(*inputs, *outputs, "&?f", "&!f", "2>=g", ">$x", '>"$y"', ">/a")

        def command():
            program = self._one("printf '[%s]'", "printf '[%s]'", "echo", "cat", "true", "false")
            arguments = [] if program == "cat" else self._some(argument, 0, 1, 1, 2)
            return " ".join([program, *arguments, *self._some(redirect, 0, 0, 0, 1, 2)])

        def value():
            canned = ["[cmdline] a '\"b c\"'", "[cmdline] '|' cat", "[cmdline] '2>-'", "[cmdline]"]
            return self._one(self._value(), self._value(), self.choice(canned))

        line = self._one(" | ", " && ", " || ").join(self._some(command, 1, 1, 2))
        line += self._one(" >|", " >|", " >|", " >| == 0", " >| != 1", " != 0", "")
        return Case(_without_unused(f"x = {value()}\ny = {value()}\n{line}\n"), is_script=True)

    def _one(self, *choices):
        return self.choice(choices)

    def _some(self, make, *counts):
        return [make() for _ in range(self.choice(counts))]

    def _value(self, kind=None):
        kind = kind or self._one(None, "string", "path", "dir_path", *self.sample(_TYPED, 3))
        if self.random() < 0.07:
            return f"[{kind}, null]" if kind else "[null]"
        return f"[{kind}] {self._words(kind)}".strip() if kind else self._words("names")

    def _words(self, kind):
        words, counts = _TYPES[kind]
        return " ".join(self._some(lambda: self.choice(words), *counts))

    def _word(self):
        pieces = ["$(x)", "$(x)", "$(y)", "a", "/", '"$x"', "''", ".c", "@", "{b}", "{$y}", " "]
        return "".join(self._some(lambda: self.choice(pieces), 1, 2, 2, 3))

    def _expression(self):
        def operand():
            return self._one("$x", "$x", "$y", "true", "false", "a", "''", "[null]", "!$x", "")

        match self.randrange(5):
            case 0:
                return f"$x[{self._one('0', '1', '0', 'a', '$y', '', '([uint64] 1)', '-1')}]"
            case 1:
                return f"{operand()} ? {operand()} : {operand()}"
            case 2:
                return f"[{self._one('string', 'bool', 'strings', 'null')}] {operand()}"
        sign = self._one("==", "==", "!=", "<", ">=", "||", "&&")
        return f"{operand()} {sign} {operand()}"

    def _argument(self, function, name, parameter):
        if parameter.flags:
            return " ".join(self._some(lambda: self.choice(parameter.flags), 0, 1, 1, 2))
        if function.startswith("regex.") and name in ("pattern", "format"):
            return self.choice(_REGEXES if name == "pattern" else _FORMATS)
        if name in ("type", "types"):
            return self._one("file", "exe", "alias", "target")
        kinds = [kind for kind in parameter.types if kind in _TYPES]
        if not kinds or self.random() < 0.05:
            return self._value()
        kind = self.choice(kinds)
        typed = parameter.strict or (kind != "names" and self.random() < 0.5)
        return self._value(kind) if typed else self._words(kind)


def _without_unused(text):
    """Drop the first assignment of `x` or `y` if nothing reads it."""
    for name in "xy":
        if f"${name}" not in text and f"$({name})" not in text:
            text = "".join(line for line in text.splitlines(True) if line[:3] != f"{name} =")
    return text

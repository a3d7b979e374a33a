"""`b completions bash|zsh`: completion scripts, made from the table of options."""

import re
from collections.abc import Sequence

from ...base.options import UsageError
from .usage import COMMANDS, LISTED, REPEATABLE, Option

#: What to offer for options whose values are not a closed set of choices.
_SUGGESTED = {"--format": ["plain", "tree", "json", "dot", "mermaid"], "--verbose": list("0123456")}
_SHELLS = ("bash", "zsh")

_BASH = """\
# Completion for b. Load it with: source <(b completions bash)
_bdoit() {{
    local word=${{COMP_WORDS[COMP_CWORD]}} previous=${{COMP_WORDS[COMP_CWORD - 1]}}
    # bash splits --color=al into three words.
    if [[ $word == = ]]; then
        word=
    elif [[ $previous == = ]]; then
        previous=${{COMP_WORDS[COMP_CWORD - 2]}}
    fi
    COMPREPLY=()
    case $previous in
{cases}
        *)
            if [[ $word == -* ]]; then
                COMPREPLY=($(compgen -W '{options}' -- "$word"))
            else
                COMPREPLY=($(compgen -W '{commands}' -- "$word"))
                compopt -o plusdirs -o default 2>/dev/null
            fi
            ;;
    esac
    return 0
}}
complete -F _bdoit b bdoit
"""

_ZSH = """\
#compdef b bdoit
# Completion for b. Load it after compinit with: source <(b completions zsh)
_bdoit() {{
    local context state state_descr line
    local -A opt_args
    local -a operations=(
{commands}
    )
    _arguments -s -S \\
{options}
        '*: :->word' && return
    [[ $state == word ]] || return 1
    case $line[1] in
        completions) _values shell bash zsh ;;
        init) _files ;;
        *)
            (( $#line > 1 )) || _describe command operations
            _files -g '(testscript|*.(testscript|test|t|md))'
            ;;
    esac
}}
if [[ $funcstack[1] == _* ]]; then
    _bdoit "$@"
else
    compdef _bdoit b bdoit
fi
"""


def completion_script(words: Sequence[str]) -> str:
    match words:
        case ["bash"]:
            return _bash()
        case ["zsh"]:
            return _zsh()
    raise UsageError("b completions takes the name of a shell: bash or zsh")


def _choices(option: Option) -> Sequence[str]:
    return _SUGGESTED.get(option.name, option.choices)


def _bash() -> str:
    def offer(words: Sequence[str]) -> str:
        return f"""COMPREPLY=($(compgen -W '{" ".join(words)}' -- "$word")) """ if words else ""

    files = "compopt -o default 2>/dev/null "
    actions = {"completions": offer(_SHELLS), "init": files}
    for option in LISTED:
        if option.value:
            action = files if option.value == "FILE" else offer(_choices(option))
            actions[" | ".join(option.spellings)] = action
    return _BASH.format(
        cases="\n".join(f"        {words}) {action};;" for words, action in actions.items()),
        options=" ".join(spelling for option in LISTED for spelling in option.spellings),
        commands=" ".join(COMMANDS),
    )


def _zsh() -> str:
    specifications = []
    for option in LISTED:
        description = re.sub(r"[:\[\]]", r"\\\g<0>", option.help)
        for spelling in option.spellings:
            text = ("*" if option.name in REPEATABLE else "") + spelling
            if option.value:
                choices = f"({' '.join(_choices(option))})" if _choices(option) else " "
                text += "=" if spelling.startswith("--") else "+"
                text += f"[{description}]:{option.value.partition(':')[0].lower()}:"
                text += "_files" if option.value == "FILE" else choices
            else:
                text += f"[{description}]"
            specifications.append(f"        '{text}' \\")
    return _ZSH.format(
        commands="\n".join(f"        '{name}:{text}'" for name, text in COMMANDS.items()),
        options="\n".join(specifications),
    )

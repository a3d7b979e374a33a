"""The names nearest to one that matched no test."""

from ..model.cases import Found


def near_ids(text: str, found: list[Found]) -> list[str]:
    """Return notes that name the id paths nearest to `text`, which may be just their last ids."""
    from difflib import get_close_matches

    length = text.count("/") + 1
    paths: dict[str, str] = {}
    for path in dict.fromkeys(test.case.id_path or test.target.leaf for test in found):
        while path and paths.get(path) != path:
            paths[path] = path
            paths.setdefault("/".join(path.split("/")[-length:]), path)
            path = path.rpartition("/")[0]
    nearest = dict.fromkeys(paths[near] for near in get_close_matches(text, paths))
    return [f"did you mean '{path}'?" for path in nearest if path != text]

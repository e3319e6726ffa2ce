"""The runner of one page of the docs, which holds the page to what its snippets print. test_docs.py has the rules."""

import difflib
import io
import re
import subprocess
import warnings
from contextlib import redirect_stdout
from pathlib import Path

BLOCK = re.compile(r'^```(\w*)(?: title="(.*)")?\n((?s:.*?))^```$', re.MULTILINE)
# A number with a point, a comma, an exponent or a unit.
FIGURE = re.compile(r"\d+(?:[.,]|e-?)\d+|\d+(?= ?(?:%|(?:m?eV|hartree|angstrom|bohr|degrees|atoms|1/cm)\b))")


def snippets(page):
    """The language, the title and the text of each block."""
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def one_line(text):
    return " ".join(text.split())


class Tutorial:
    """A page that has run. `printed` is all of its output."""

    def __init__(self, text, printed, caught):
        self.printed, self.blocks = printed, BLOCK.findall(text)
        self._text = one_line(text)
        self._unchecked_prose = one_line(BLOCK.sub("", text))
        self._unchecked_warnings = [
            str(each.message)
            for each in caught
            if issubclass(each.category, UserWarning) and each.filename == "<string>"
        ]

    def says(self, *phrases):
        """Asserts that the page has these phrases, whose figures then count as checked."""
        for phrase in phrases:
            assert re.search(rf"(?<![\d.-]){re.escape(phrase)}(?!\.?\d)", self._text), f"the page should say {phrase!r}"
            self._unchecked_prose = self._unchecked_prose.replace(phrase, "")

    def warning(self):
        """The next warning that a snippet got, which then counts as checked."""
        assert self._unchecked_warnings, "no snippet got a warning"
        return self._unchecked_warnings.pop(0)

    def assert_all_is_checked(self):
        figures = FIGURE.findall(self._unchecked_prose)
        assert not figures, f"tutorial_checks.py does not check these figures of the prose: {figures}"
        assert not self._unchecked_warnings, f"tutorial_checks.py does not expect {self._unchecked_warnings}"


def run_snippet(language, title, code, names):
    """What it prints."""
    if title:
        Path(title).write_text(code, encoding="utf-8")
    elif language == "python":
        with redirect_stdout(io.StringIO()) as printed:
            exec(code, names)
        return printed.getvalue()
    elif language == "sh":
        done = subprocess.run(["sh", "-ec", code], stdout=subprocess.PIPE, text=True)
        assert done.returncode == 0, f"{code}failed, and printed\n{done.stdout}"
        return done.stdout
    return ""


def assert_shown(shown, printed, code):
    lines = ([one_line(line) for line in text.splitlines()] for text in (shown, printed))
    difference = "\n".join(difflib.unified_diff(*lines, "its output block", "what it prints", lineterm=""))
    assert not difference, f"the page does not show what this snippet prints:\n{code}\n{difference}"


def run_page(path, names):
    """Runs the page in the current folder, with `names` as the globals of its Python snippets."""
    page = Path(path)
    is_tutorial, blocks, outputs = page.parent.name == "tutorials", snippets(page), []
    shown = {place - 1: code for place, (language, _, code) in enumerate(blocks) if language == "output"}
    with warnings.catch_warnings(record=True) as caught:
        for place, (language, title, code) in enumerate(blocks):
            outputs.append(run_snippet(language, title, code, names))
            if is_tutorial or place in shown:
                assert_shown(shown.get(place, ""), outputs[-1], code)
    if is_tutorial:
        import tutorial_checks  # late, so that a page must import all that it uses

        tutorial = Tutorial(page.read_text(encoding="utf-8"), "".join(outputs), caught)
        getattr(tutorial_checks, page.stem.replace("-", "_"))(tutorial, **names)
        tutorial.assert_all_is_checked()

"""A text as editors and Windows save it, and as careless edits damage it."""

from hypothesis import strategies as st

SAVED_AS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "latin-1": lambda text: text.encode("latin-1"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "blank lines": lambda text: ("\n" + text).replace("\n", " \n\n  ").encode(),
    "upper case": lambda text: text.upper().encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}


@st.composite
def damaged(draw, text, words):
    """The text after a few of its stretches were replaced, mostly by words that mean something in its format."""
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(text)))
        end = start + draw(st.sampled_from([0, 1, 2, 3, 4, 8, 30]))
        text = text[:start] + draw(st.sampled_from(words) | st.text(max_size=2)) + text[end:]
    return text.encode(errors="replace")

"""Any text as LaTeX that pdflatex sets without further packages, and how wide it will be."""

from __future__ import annotations

import re
import unicodedata

_TEXT = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    # After a row's end these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
}
_COMMANDS = {
    "\N{EN DASH}": "textendash",
    "\N{EM DASH}": "textemdash",
    "\N{LEFT SINGLE QUOTATION MARK}": "textquoteleft",
    "\N{RIGHT SINGLE QUOTATION MARK}": "textquoteright",
    "\N{LATIN SMALL LETTER DOTLESS I}": "i",
} | dict(
    pair.split(":")
    for pair in (  # noqa: SIM905
        "ø:o Ø:O æ:ae Æ:AE œ:oe Œ:OE ß:ss ł:l Ł:L €:texteuro £:pounds ¥:textyen ¢:textcent §:S ¶:P ©:textcopyright "
        "®:textregistered ™:texttrademark °:textdegree ‰:textperthousand …:ldots †:dag ‡:ddag •:textbullet "
        "“:textquotedblleft ”:textquotedblright ¡:textexclamdown ¿:textquestiondown ½:textonehalf ¼:textonequarter "
        "¾:textthreequarters ª:textordfeminine º:textordmasculine"
    ).split()
)
# LaTeX's default fonts lack these, so they are borrowed from its European ones.
_EUROPEAN = {"þ": "th", "Þ": "TH", "ð": "dh", "Ð": "DH", "đ": "dj", "Đ": "DJ", "ŋ": "ng", "Ŋ": "NG"}
_EUROPEAN |= {"«": "guillemotleft", "»": "guillemotright", "„": "quotedblbase"}
_MATHEMATICS = {"\N{MINUS SIGN}": "-", "\N{MULTIPLICATION SIGN}": r"\times", "\N{PRIME}": "'", "√": r"\surd"} | {
    symbol: "\\" + name
    for symbol, name in (
        pair.split(":")
        for pair in (  # noqa: SIM905
            "≥:geq ≤:leq ⩾:geq ⩽:leq ≠:neq ≈:approx ≡:equiv ±:pm ∓:mp ÷:div ·:cdot ⋅:cdot ∞:infty ∂:partial ∑:Sigma "
            "∏:Pi ∫:int ∆:Delta ∇:nabla ∈:in ∉:notin ∝:propto ≪:ll ≫:gg →:rightarrow ←:leftarrow ↔:leftrightarrow "
            "↑:uparrow ↓:downarrow ⇒:Rightarrow ⇔:Leftrightarrow ∀:forall ∃:exists ¬:neg µ:mu ϵ:epsilon ε:varepsilon "
            "ϕ:phi φ:varphi ς:varsigma"
        ).split()
    )
}
_GREEK_CAPITALS = ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega")
_LIKE_LATIN = {"eta": "H", "rho": "P", "chi": "X"}
# By the code of the combining mark.
_ACCENTS = {0x300: "`", 0x301: "'", 0x302: "^", 0x303: "~", 0x304: "=", 0x305: "=", 0x306: "u", 0x307: "."}
_ACCENTS |= {0x308: '"', 0x30A: "r", 0x30B: "H", 0x30C: "v", 0x323: "d", 0x326: "c", 0x327: "c", 0x328: "c", 0x331: "b"}
# Widths in Computer Modern, in em and rounded up. Any other character counts as 1.
_WIDTHS = {
    character: width
    for characters, width in [
        (".,:;!'il[]|", 0.28),
        (" -fj", 0.34),
        ("()rstI_", 0.4),
        ("cez", 0.45),
        ("0123456789ago/$*?{}\\~^", 0.5),
        ('bdhknpquvxyJS"', 0.56),
        ("wABCEFLPTZ", 0.73),
        ("DGHKNOQRUVXY+=<>&", 0.79),
        ("m%#", 0.84),
        ("MW", 1.03),
    ]
    for character in characters
}
_UNBROKEN_EM = 9.0


def _greek(character: str) -> str | None:
    if not (match := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))):
        return None
    name = match[2].lower().replace("lamda", "lambda")
    if ord(character) > 0x3C9 or ord(character) < 0x391:
        return None
    if match[1] == "SMALL":
        return "o" if name == "omicron" else rf"$\{name}$"
    return rf"$\{name.title()}$" if name.title() in _GREEK_CAPITALS else _LIKE_LATIN.get(name, name[0].upper())


def _plain(character: str) -> str | None:
    if character.isascii():
        return _TEXT.get(character, character if character.isprintable() else "")
    if character in _COMMANDS:
        return rf"\{_COMMANDS[character]}{{}}"
    if character in _EUROPEAN:
        return rf"{{\fontencoding{{T1}}\selectfont\{_EUROPEAN[character]}}}"
    if character in _MATHEMATICS:
        return f"${_MATHEMATICS[character]}$"
    if unicodedata.category(character) in ("Cc", "Cf"):
        return ""
    raised, _, codes = unicodedata.decomposition(character).partition(" ")
    if raised in ("<super>", "<sub>") and " " not in codes and (inner := _plain(chr(int(codes, 16)))):
        return rf"\text{raised.strip('<>')}script{{{inner}}}"
    return _greek(character)


def _letter(letter: str) -> str | None:
    """One character with its accents, or None where LaTeX's fonts have nothing like it."""
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if (whole := _plain(letter) if len(letter) == 1 else None) is not None:
        return whole
    if (text := _plain(base)) is None or any(ord(mark) not in _ACCENTS for mark in marks):
        return None
    for mark in marks:
        text = rf"\{_ACCENTS[ord(mark)]}{{{text}}}" if base.isascii() and base.isalpha() and len(marks) == 1 else (
            rf"\{_ACCENTS[ord(mark)]}{{\mbox{{{text}}}}}"
        )  # fmt: skip
    return text


def _letters(word: str) -> list[str]:
    letters: list[str] = []
    for character in unicodedata.normalize("NFC", word):
        if letters and unicodedata.combining(character):
            letters[-1] += character
        else:
            letters.append(character)
    return letters


def _code(letter: str) -> str:
    return "".join(f"[U+{ord(character):04X}]" for character in letter)


def _escaped(letter: str) -> str:
    """XeLaTeX and LuaLaTeX can set any script. Under pdflatex its codes stand in, so that nothing is lost."""
    known = _letter(letter)
    if known is None:
        own = "".join(_TEXT.get(character, character) for character in letter)
        return rf"\ifdefined\Umathchar {own}\else{{}}{_code(letter)}\fi{{}}"
    return known


def _letter_width(letter: str) -> float:
    if _letter(letter) is None:
        return sum(_WIDTHS[character] for character in _code(letter))
    return _WIDTHS.get(unicodedata.normalize("NFD", letter)[0], 1.25 if letter == "…" else 1.0)


def _pieces(word: str) -> list[list[str]]:
    """The parts of a word between which a line may break. Only long words have several."""
    letters = _letters(word)
    if sum(map(_letter_width, letters)) <= _UNBROKEN_EM:
        return [letters]
    pieces: list[list[str]] = [[]]
    for letter in letters:
        if pieces[-1] and (pieces[-1][-1] in "_./" or sum(map(_letter_width, [*pieces[-1], letter])) > _UNBROKEN_EM):
            pieces.append([])
        pieces[-1].append(letter)
    return pieces


def escape(text: str, breakable: bool = False) -> str:
    glue = r"\penalty200{}" if breakable else ""  # a line breaks inside a word only where it must
    words = (glue.join("".join(map(_escaped, piece)) for piece in _pieces(word)) for word in text.split())
    # Two hyphens would merge into a dash.
    return re.sub(r"-(?=-)", "-{}", " ".join(words))


def width_em(text: str) -> float:
    # LaTeX widens the space after a stop.
    text = " ".join(text.split())
    return sum(map(_letter_width, _letters(text))) + 0.12 * len(re.findall(r"[.:;?!]\W* ", text))


def least_width_em(text: str) -> float:
    """Of the widest part that cannot be broken."""
    return max((sum(map(_letter_width, piece)) for word in text.split() for piece in _pieces(word)), default=0.0)

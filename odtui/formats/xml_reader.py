"""XML, element by element and with its lines, though it may still be being written."""

from xml.parsers import expat

from odtui.formats.text import Document


def is_xml(document: Document) -> bool:
    return document.text.lstrip().startswith("<")


class XmlReader:
    """A subclass gives `_start` and `_end`, which are called with each tag. Text gathers in `_characters`."""

    def __init__(self, document: Document, standard: str) -> None:
        """`standard` names what the document is, for errors."""
        self._document = document
        self._standard = standard
        self._text = document.text.lstrip()
        self._skipped_lines = document.text[: -len(self._text)].count("\n")
        self._characters: list[str] = []
        self._parser = expat.ParserCreate("utf-8")
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._characters.append
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def _end(self, tag: str) -> None:
        raise NotImplementedError

    def _parse(self) -> None:
        try:
            self._parser.Parse(self._text.encode(), not self._document.growing)
        except expat.ExpatError as error:
            cause = f"the XML is broken: {expat.ErrorString(error.code)}. Check that the file is whole."
            raise self._document.error(error.lineno + self._skipped_lines, cause) from None

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped_lines

    def _refuse_doctype(self, *_: object) -> None:
        raise self._document.error(self._line, f"{self._standard} has no DOCTYPE or XML entities. Remove them.")

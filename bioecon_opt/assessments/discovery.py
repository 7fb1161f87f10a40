"""Finds the tables in a folder or a file, and one for each role."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from bioecon_opt.assessments import labelled, lowestoft, programs, recognition, roles
from bioecon_opt.assessments.archives import Member
from bioecon_opt.assessments.frames import Frames, label_warnings, sheets_of
from bioecon_opt.assessments.rivals import choose
from bioecon_opt.assessments.roles import Table
from bioecon_opt.assessments.sheets import Marks, Sheet, UnclearMarkError, folded, from_text
from bioecon_opt.assessments.stated import Stated
from bioecon_opt.assessments.unmeasured import replace_zeros, without_unlanded_years
from bioecon_opt.assessments.workbook import OTHER_WORKBOOKS, WORKBOOKS, read_sheets
from bioecon_opt.core.notices import remark
from bioecon_opt.core.text import check_size, read_text
from bioecon_opt.errors import InputError, suggest

MAX_FILES = 1000
_PACKED = (".zip", ".gz", ".bz2", ".xz")
_SUBFOLDERS = ("data", "input", "output")
_NOT_TABLES = ".pdf .png .jpg .jpeg .svg .doc .docx .zip .gz .r .rmd .py .md .toml .json .html .exe .log .bib .bak"


@dataclass
class Finder:
    """`files` maps a role to a file or a sheet, and overrides every other sign.

    `object` names the stock in an R file. `frames` stand in for the files at `path`. `stated` is there where the
    numbers come from an assessment program's own file.
    """

    path: Path
    files: Mapping[str, str]
    decimal: str | None
    object: str | None = None
    frames: Frames | None = None
    tables: list[Table] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    stated: Stated | None = None
    _outputs: list[Stated] = field(default_factory=list)
    _indices: list[list[str]] = field(default_factory=list)
    _marks: Marks = field(default_factory=Marks)
    _named: dict[str, Table] = field(default_factory=dict)
    _object_read: bool = False

    def find(self) -> dict[str, Table]:
        for role in self.files:
            if role not in roles.AT_AGE + roles.YEARLY:
                raise InputError(f"unknown role. {suggest(role, roles.AT_AGE + roles.YEARLY)}", f"files.{role}")
        if self.frames is None:
            self._read_files()
        else:
            self._read_frames(self.frames)
        self._take_outputs()
        for role, name in self.files.items():
            if role not in self._named:
                raise InputError(f"'{name}' is no file or sheet with such a table in {self.path}.", f"files.{role}")
        if self.object is not None and not self._object_read:
            raise InputError(f"no R file in {self.path} has this stock. {' '.join(self.skipped[:5])}".strip(), "object")
        tables = [table for table in self.tables if table.values.notna().any(axis=None)]
        self.notes += [
            remark("reading", f"{table.source} is empty, and left out.") for table in self.tables if table not in tables
        ]
        if not tables:
            causes = [*self.notes, *(text for text in self.skipped if text.endswith("."))]
            raise InputError(
                " ".join([f"{self.path}: no assessment table was recognised.", *causes[:5]])
                + (
                    " A table needs labels of years or ages. Name files, sheets or columns as natage, fatage, wstock, "
                    "maturity and natmort, or as catch and cpue; or say what each table is, as files = { numbers = "
                    '"N.csv" }.'
                )
            )
        chosen: dict[str, Table] = {}
        listed = {folded(name) for index in self._indices for name in index}
        for role in roles.AT_AGE + roles.YEARLY:
            if rivals := [table for table in tables if table.role == role]:
                chosen[role] = self._named.get(role) or choose(rivals, chosen.get("numbers"), listed, self.notes)
        self.stated = next((own for own in self._outputs if own.sexes[0].get("numbers") is chosen.get("numbers")), None)
        if self.stated and "fecundity" in self.stated.sexes[0]:
            chosen["fecundity"] = self.stated.sexes[0]["fecundity"]
        if not (self.stated and self.stated.fleets):
            males = self.stated.sexes[1:] if self.stated else []
            for table in (table for tables in (chosen, *males) for table in tables.values()):
                replace_zeros(table)
            for tables_of_sex in (chosen, *males):
                if share := tables_of_sex.get("landed_share"):
                    share.values = without_unlanded_years(share.values, tables_of_sex, share.source, self.notes)
        expected = ("numbers", "fishing_mortality", "natural_mortality", *self._named)
        if extra := [
            t.source
            for r, t in chosen.items()
            if listed and r not in expected and folded(Path(t.source).name) not in listed
        ]:
            self.notes.append(
                remark("reading", f"These are used though the index does not list them: {', '.join(extra)}.")
            )
        return chosen

    def _take_outputs(self) -> None:
        """A fit is read alone, and only where no other table has the numbers. An FLStock's tables mix with others."""
        stocks = [own for own in self._outputs if not own.fleets]
        self.tables += [table for own in stocks for table in own.sexes[0].values()]
        fits = [own for own in self._outputs if own.fleets]
        sources = [own.sexes[0]["numbers"].source.removesuffix(", numbers") for own in fits]
        if any(table.role == "numbers" for table in self.tables):
            self.skipped += [f"{source}: a fit beside other numbers at age" for source in sources]
            self._outputs = stocks
        elif len(fits) > 1:
            raise InputError(f"{self.path} holds several fits: {'; '.join(sources)}. Give the path of one.")
        elif fits:
            self.skipped += [f"{own.source}: the fit has its own" for own in self.tables if own.role not in self.files]
            self.notes = [] if self.tables else self.notes  # they were about the tables that are dropped
            self.tables, self._indices = [*fits[0].sexes[0].values(), *self._named.values()], []
        self.notes += [note for own in self._outputs for note in own.notes]

    def _read_program_folder(self, folder: Path) -> bool:
        """Whether Stock Synthesis or ASAP wrote its results here, or an archive holds them. Their other files are no
        tables of ours.
        """
        files = [file for file in sorted(folder.iterdir())[:MAX_FILES] if file.is_file() and file.name[0] != "."]
        if any(roles.by_column(file.stem) == "numbers" for file in files):
            return False
        packed = [file for file in files if file.suffix.lower() in _PACKED]
        plain = [file for file in files if file not in packed and file.suffix.lower() not in WORKBOOKS]
        for group in (plain, packed):
            found: dict[Member, str] = {}
            for file in group:
                with suppress(InputError):
                    found |= programs.outputs(file)
            beside = [member for member, kind in found.items() if kind == programs.R_DATA and files != packed]
            if found := {member: kind for member, kind in found.items() if member not in beside}:
                self.notes += [
                    remark("reading", f"{member.source} is not read. To read it, give its own path.")
                    for member in beside
                ]
                self._outputs, self._object_read = [programs.read(found, self.object)], True
                return True
        return False

    def _read_files(self) -> None:
        if not self.path.exists():
            raise InputError(f"{self.path}: there is no such folder or file. Check the path.")
        folder = self.path if self.path.is_dir() else self.path.parent
        if self.path.is_file():
            self._read(self.path)
        if self._indices or (self.path.is_dir() and not self._read_program_folder(folder)):
            self._read_all(self._candidates(folder))
        # R saves its workspace under a hidden name, which counts only where there is nothing else.
        for file in [] if self.tables or self._outputs or self.path.is_file() else folder.glob(".[Rr][Dd]ata"):
            self._read(file)
        for role, name in self.files.items():
            if role not in self._named and (folder / name).is_file():
                self._read(folder / name)
        present = {folded(file.name) for file in folder.iterdir()}
        if absent := [name for index in self._indices for name in index if folded(name) not in present]:
            self.notes.append(remark("reading", f"The index lists files that are not there: {', '.join(absent)}."))

    def _read_frames(self, frames: Frames) -> None:
        for sheet in sheets_of(frames, self.decimal):
            before = len(self.tables)
            self._read_sheet(Path(), sheet, None)
            self.notes += label_warnings(frames, sheet)
            if len(self.tables) == before:
                known = roles.AT_AGE + roles.YEARLY
                mend = "Label it by year, by age or both." if roles.by_file(sheet.name) or sheet.name in known else None
                mend = mend or (
                    suggest(sheet.name, known)
                    if sheet.name
                    else "Give columns year, age and one named for what it holds (its role), such as numbers."
                )
                raise InputError(f"{sheet.source} holds nothing that is known as an assessment table. {mend}")

    def _read_all(self, files: list[Path]) -> None:
        unclear = {}
        for file in files:
            try:
                self._read(file)
            except UnclearMarkError as error:
                unclear[file] = error
        if self._marks.assumed and self._marks.proven == {","}:
            # A point was taken for the decimal mark, but the other files show that it parts thousands.
            self.decimal, self._marks = ",", Marks()
            self.tables, self.skipped, self._indices, self._named, self._outputs = [], [], [], {}, []
            self.notes = [
                remark(
                    "reading", "Some tables leave their decimal mark open, so it is taken to be ',', as in the others."
                )
            ]
            return self._read_all([self.path] * self.path.is_file() + files)
        for file, refusal in unclear.items():
            if len(self._marks.proven) != 1:
                raise refusal
            self.decimal = next(iter(self._marks.proven))
            self.notes.append(
                remark(
                    "reading",
                    f"{file} leaves its decimal mark open, so it is taken to be '{self.decimal}', as in the other "
                    "files.",
                )
            )
            self._read(file)

    def _candidates(self, folder: Path) -> list[Path]:
        def inside(place: Path) -> list[Path]:
            return sorted(item for item in place.iterdir() if not item.name.startswith((".", "~$", "__")))

        others = [item for item in inside(folder) if item.is_dir() and self.path.is_dir()]
        usual = [item for item in others if item.name.lower() in _SUBFOLDERS]
        files = [
            f
            for place in [folder, *usual]
            for f in inside(place)
            if f.is_file() and f.suffix.lower() not in _NOT_TABLES.split()
        ]
        if not files and len(others) == 1 and not others[0].is_symlink():
            return [] if self._read_program_folder(others[0]) else self._candidates(others[0])
        self.skipped += [f"{item}: a folder" for item in others if item not in usual]
        if len(files) > MAX_FILES:
            raise InputError(
                f"{folder}: {len(files)} files is past the limit of {MAX_FILES}. Give the stock's own folder."
            )
        for file in files:
            if file.suffix.lower() in (".csv", ".txt", ".dat", *WORKBOOKS) or roles.by_file(file.stem):
                check_size(file)
        return [file for file in files if file != self.path]

    def _mapped(self, path: Path, sheet: str) -> list[str]:
        place = folded(path.as_posix())
        return [
            r
            for r, name in self.files.items()
            if folded(name) == folded(sheet) or f"/{place}".endswith(f"/{folded(name)}")
        ]

    def _read(self, path: Path) -> None:
        before = len(self.tables), len(self._indices), len(self._outputs)
        try:
            if path.suffix.lower() in WORKBOOKS + OTHER_WORKBOOKS:
                self._read_workbook(path)
            elif found := programs.outputs(path):
                self._outputs.append(programs.read(found, self.object))
                self._object_read = True
            elif path.suffix.lower() in _PACKED:
                raise InputError(
                    f"{path}: it holds no results of Stock Synthesis, SAM, ASAP, WHAM or FLR, or is damaged. Unpack "
                    "other tables first, and give their folder."
                )
            else:
                text = read_text(path)
                self._read_sheet(path, lowestoft.sheet_of(path, text, self.decimal), text)
        except InputError as error:
            if path != self.path and self._passed_over(roles.by_file(path.stem), self._mapped(path, path.stem), error):
                return
            # A table that the stock needs must never be passed over.
            known = roles.by_file(path.stem) or self._mapped(path, path.stem) or ", line " in str(error)
            if path == self.path or known or path.suffix.lower() in WORKBOOKS:
                raise
            self.skipped.append(str(error))
            return
        if before == (len(self.tables), len(self._indices), len(self._outputs)):
            self.skipped.append(f"{path}: no known table")

    def _passed_over(self, role: str | None, mapped: list[str], flaw: InputError) -> bool:
        """A flaw does not matter in a table whose role the user has given to another."""
        if role is None or role not in self.files or mapped:
            return False
        self.notes.append(remark("reading", f"A rival of {self.files[role]} for {role} is left out. {flaw}"))
        return True

    def _read_workbook(self, path: Path) -> None:
        sheets = [sheet for sheet in read_sheets(path, self.decimal) if sheet.rows]
        shown = [sheet for sheet in sheets if not sheet.hidden or self._mapped(Path(), sheet.name)]
        for sheet in sheets:
            before = len(self.tables)
            if sheet in shown:
                # The only sheet of a workbook goes by the file's name, unless its own says more.
                lone = len(shown) == 1 and not roles.by_file(sheet.name) and not self._mapped(Path(), sheet.name)
                self._read_sheet(path, replace(sheet, name=path.stem) if lone else sheet, None)
            else:
                self._read_hidden(sheet)
            if len(self.tables) == before and len(sheets) > 1:
                self.skipped.append(f"{sheet.source}: no known table")

    def _read_hidden(self, sheet: Sheet) -> None:
        """Its tables count only where no visible one has their role."""
        before = len(self.tables)
        try:
            self._read_sheet(Path(), sheet, None)
        except InputError as error:
            self.notes.append(remark("reading", f"A hidden sheet is left out. {error}"))
        for table in self.tables[before:]:
            table.hidden = True
            table.notes = [*table.notes, remark("reading", f"{sheet.source} is used, though it is hidden.")]

    def _read_sheet(self, path: Path, sheet: Sheet, text: str | None) -> None:
        mapped = self._mapped(path, sheet.name)
        try:
            found = self._tables_in(path, sheet, text, mapped)
        except InputError as error:
            if self._passed_over(recognition.likely_role(sheet), mapped, error):
                return
            raise
        self._named |= {table.role: table for table in found if table.role in mapped}
        self.tables += found

    def _tables_in(self, path: Path, sheet: Sheet, text: str | None, mapped: list[str]) -> list[Table]:
        sheet.marks = self._marks
        if head := lowestoft.header(sheet):
            return recognition.from_lowestoft(sheet, head, mapped, self.notes)
        if text is not None:
            if listed := lowestoft.index_names(sheet):
                self._indices.append(listed)
                return []
            sheet = replace(from_text(path, text, self.decimal), marks=self._marks)
        found = recognition.from_labels(sheet, mapped, self.notes)
        if not found and (role := roles.by_column(sheet.name)) and not roles.by_column(sheet.name, True):
            raise labelled.why_unread(sheet, role)
        return found

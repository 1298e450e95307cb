"""Corrects which sound belongs to which site, by splitting and joining spots. No recording changes."""

from dataclasses import replace

from streamer.exam.controller import ExamController
from streamer.exam.site_results import SiteResult
from streamer.store.exam import Stretch

Row = list[Stretch]  # all that one site has, or a spot without a site


class SiteEditor:
    """The rows go to the sites in order, so each change moves all the later ones."""

    def __init__(self, controller: ExamController) -> None:
        self.controller = controller
        self._exam = controller.exam
        self.sites = [site.name for site in controller.exam.sites if site.status != "skipped"]
        doubts = controller.doubts(is_over=True)
        self.row = next((n for n, name in enumerate(self.sites) if name in doubts), 0)
        self.breath = 0  # of that row: a split goes before it
        self.notice = ""
        self._undo_stack: list[list[Stretch]] = []

    @property
    def rows(self) -> list[Row]:
        stretches = self._exam.stretches
        rows = [[stretch for stretch in stretches if stretch.site == site] for site in self.sites]
        return rows + [[stretch] for stretch in stretches if stretch.basis == "spare"]

    def result_of(self, row: Row) -> SiteResult | None:
        return self.controller.results.of([stretch for stretch in row if not stretch.after_cough])

    def choose_row(self, step: int) -> None:
        self._go_to((self.row + step) % len(self.rows))
        self.notice = ""

    def choose_breath(self, step: int) -> None:
        if heard := self.result_of(self.rows[self.row]):
            self.breath = min(max(self.breath + step, 0), max(len(heard.result.breaths) - 1, 0))

    def join(self) -> None:
        """The chosen row was heard at the site of the one above."""
        rows, n = self.rows, self.row
        if not (n and rows[n]):
            self.notice = "Choose the row that holds the second part, below the first."
            return
        self._push_undo()
        self._assign([*rows[: n - 1], rows[n - 1] + rows[n], *rows[n + 1 :]])
        self._go_to(n - 1)

    def split(self) -> None:
        """The chest piece moved just before the chosen breath. At the first, the row moves down whole."""
        rows, n = self.rows, self.row
        if not (heard := self.result_of(rows[n])):
            self.notice = "That row is empty."
            return
        self._push_undo()
        seconds = heard.result.breaths[self.breath].start if self.breath else 0
        self._assign([*rows[:n], *self._split_row(rows[n], seconds), *rows[n + 1 :]])
        self._go_to(n + 1)

    def drop(self) -> None:
        """The chosen row is of no site. Its sound stays on disk."""
        rows, n = self.rows, self.row
        self._push_undo()
        for stretch in rows[n]:
            stretch.set_aside()
        self._assign([*rows[:n], *rows[n + 1 :]])
        self._go_to(min(n, len(self.rows) - 1))

    def undo(self) -> None:
        if self._undo_stack:
            self._exam.stretches = self._undo_stack.pop()
            self._go_to(min(self.row, len(self.rows) - 1))
            self.controller.save()

    def accept(self) -> None:
        """The user vouches for each site as it now stands."""
        for stretch in self._exam.stretches:
            if stretch.basis != "first spot":
                stretch.basis = "user" if stretch.site else "set aside"
        if not self.controller.guided:  # no more sound will come
            for site in self._exam.sites:
                if not self._exam.take(site.name):
                    site.status = "skipped"
        self.controller.save()
        self.controller.reset_choice()

    def _go_to(self, row: int) -> None:
        self.row = row
        self.breath = 0

    def _push_undo(self) -> None:
        self._undo_stack.append([replace(stretch) for stretch in self._exam.stretches])
        self.notice = ""

    def _split_row(self, row: Row, seconds: float) -> tuple[Row, Row]:
        """A cough test goes with the later part, which it followed."""
        before, after = [], []
        for stretch in row:
            start, end = self.controller.results.span(stretch)
            if stretch.after_cough or seconds <= 1e-3:
                after.append(stretch)
                continue
            if seconds < end - start - 1e-3:
                stretch.start, stretch.end = start, round(start + seconds, 6)
                stretch.basis = "user" if stretch.basis == "first spot" else stretch.basis
                later = replace(stretch, start=stretch.end, end=end)
                after.append(later)
                self._exam.stretches.insert(self._exam.stretches.index(stretch) + 1, later)
            before.append(stretch)
            seconds -= end - start
        return before, after

    def _assign(self, rows: list[Row]) -> None:
        """What has moved is in doubt until the user accepts it."""
        for n, row in enumerate(rows):
            site = self.sites[n] if n < len(self.sites) else None
            for stretch in row:
                if stretch.site == site:
                    continue
                if stretch.basis == "first spot":
                    stretch.start, stretch.end = self.controller.results.span(stretch)
                stretch.site = site
                stretch.basis = "doubtful move" if site else "spare"
                stretch.after_cough = stretch.after_cough and site is not None
        self.controller.save()
        self.controller.reset_choice()

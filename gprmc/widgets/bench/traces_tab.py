"""The tab that takes an instrument's files."""

from ..traces import TraceEditor
from .tabs import Tab


class TracesTab(Tab):
    """The trace editor, which hands its data to the project."""

    title = "Radar files"
    editor: TraceEditor | None = None

    def enter(self) -> None:
        self.editor = self.editor or TraceEditor(workbench=self.project)
        self._lay_out(self.editor)

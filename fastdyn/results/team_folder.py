"""A results folder that all ranks write to. The leader keeps it; each rank adds its own piece of a frame."""

from collections.abc import Callable
from pathlib import Path

from fastdyn.parallel.team import Team
from fastdyn.results.frame_files import FrameWriter
from fastdyn.results.manifest import writing
from fastdyn.results.results_folder import ResultsFolder
from fastdyn.solver.result import Frame, Scene


class TeamFolder:
    """Every rank makes every call, and an error on one is raised on all."""

    def __init__(self, team: Team, folder: ResultsFolder | None) -> None:
        """Only the leader has the folder."""
        self._team, self.folder = team, folder
        self._writer: FrameWriter | None = None

    def as_leader(self, action: Callable[[ResultsFolder], None]) -> None:
        with self._team.together():
            if self.folder is not None:
                action(self.folder)

    def add_frame(self, scene: Scene, frame: Frame) -> None:
        team = self._team
        if team.size == 1:
            self.as_leader(lambda folder: folder.add_frame(frame))
            return
        writer = self._writer = self._writer or FrameWriter(scene)
        ranks = [rank for rank, cells in enumerate(team.from_all(len(scene.cells))) if cells]
        paths: dict[int, Path] = {}
        self.as_leader(lambda folder: paths.update(folder.claim_pieces(ranks)))
        paths = team.from_leader(paths)
        with team.together():
            if team.rank in paths:
                with writing(paths[team.rank]):
                    writer.write(paths[team.rank], frame)
        self.as_leader(lambda folder: folder.add_frame(frame, writer.index(frame, list(paths.values()))))

"""What a run is asked to do, by `config/config.yaml` or by `popflow run`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, get_args

from popflow.errors import StudyError
from popflow.scan.cluster.settings import Batch, BatchSystem, Cluster
from popflow.settings.base import Spec, unknown
from popflow.settings.values import Count, as_list
from popflow.study.document import Document, from_file
from popflow.study.loading import load
from popflow.study.validation import located
from popflow.workflow.plan import Plan

#: How `popflow run` hands its request to Snakemake, whose --config would mangle nested values.
REQUEST_VARIABLE = "POPFLOW_REQUEST"


class Request(Spec):
    studies: list[str] | str
    """Study files, or the names of bundled studies."""
    results: str = "results"
    """The folder that gets a folder for each study."""
    draft: bool = False
    refresh: bool = False
    """Whether to compute again the stores that an older method made."""
    set: list[str] | str = []
    """Overrides, as for --set."""
    cluster: str | dict[str, Any] = "local"
    scan_threads: Count = 1
    """The cores of each scan's job, where Snakemake itself submits jobs."""

    def plans(self) -> list[Plan]:
        studies = [load(s, draft=self.draft, overrides=as_list(self.set)) for s in as_list(self.studies)]
        names = [study.name for study in studies]
        if twice := [name for name in names if names.count(name) > 1]:
            raise StudyError(f"two studies are named {twice[0]}, and would share a folder of results")
        return [Plan(study, Path(self.results), refresh=self.refresh) for study in studies]

    def chosen_cluster(self) -> Cluster:
        given = self.cluster
        if isinstance(given, dict) or given in get_args(BatchSystem):
            settings = given if isinstance(given, dict) else {"kind": given}
            document = Document(settings, "the setting `cluster`")
        elif given == "local" or re.fullmatch(r"((tcp|tls)://)?[\w.\[\]:-]+:\d+", given):
            return given
        elif Path(given).is_file():
            document = from_file(Path(given))
        else:
            cause = unknown("cluster", given, ["local", *get_args(BatchSystem)])
            raise StudyError(f"{cause}; or give a scheduler's address, or a YAML file of batch settings")
        with located(document):
            return Batch.model_validate(document.data)

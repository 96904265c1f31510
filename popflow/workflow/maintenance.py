"""Looking after a results folder: `popflow verify` and `popflow clean`."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from popflow.locks import locked
from popflow.scan import journal
from popflow.scan.files import faults
from popflow.scan.journal import Journal
from popflow.scan.progress import Say, size
from popflow.scan.state import ScanState
from popflow.scan.store_set import SIDE_STORE, remove
from popflow.workflow.folder import name_of, read_note
from popflow.workflow.plan import Plan


def stores_in(path: Path) -> list[Path]:
    """The store at `path`, or those of the study or the studies there."""
    patterns = (journal.JOURNAL_NAME, f"*.zarr/{journal.JOURNAL_NAME}", f"*/*.zarr/{journal.JOURNAL_NAME}")
    return sorted(found.parent for pattern in patterns for found in path.glob(pattern))


def verify(store: Path, say: Say) -> bool:
    """Read every file of a store, and note the faulty ones so that the next run computes them again."""
    found = Journal.read(store)
    assert found is not None
    problems = dict(faults(store, found.receipts, read=True))
    for name, fault in problems.items():
        say(f"{store}: {name} is {fault}")
    if set(problems) - found.damaged:
        journal.append(store, {"entry": "damage", "files": sorted(problems)})
    if not found.is_complete:
        say(f"{store}: unfinished, or its journal or zarr.json is damaged")
    elif not problems:
        say(f"{store}: {len(found.receipts):,} files are intact")
    return not problems and (found.is_complete or bool(SIDE_STORE.fullmatch(store.name)))


def clean(plan: Plan, say: Say, *, dry: bool) -> None:
    """Remove what popflow once wrote for a study and the study no longer needs."""
    if not plan.folder.path.is_dir():
        return
    with locked(plan.folder.lock, lambda: say(f"a run is writing {plan.folder.path}; waiting for it")):
        plan = Plan(plan.study, plan.folder.path.parent)
        verb = "would remove" if dry else "removed"
        for stale in _stale_stores(plan):
            freed = sum(length for length, _ in stale.receipts.values()) if dry else remove(stale)
            say(f"{verb} {stale.store} ({size(freed)})")
        for path in _stale_files(plan):
            if plan.folder.notes not in path.parents:
                say(f"{verb} {path}")
            if not dry:
                path.unlink(missing_ok=True)


def _stale_stores(plan: Plan) -> Iterator[Journal]:
    for store in stores_in(plan.folder.path):
        side = SIDE_STORE.fullmatch(store.name)
        name, found = side[1] if side else store.stem, Journal.read(store)
        # A copy that the user has made under another name is theirs.
        if found is None or found.header.get("name", name) != name or store.parent != plan.folder.path:
            continue
        state = plan.states.get(name)
        if state is None or (side and not _is_needed(found, state)):
            yield found


def _is_needed(side_store: Journal, state: ScanState) -> bool:
    """Whether it is the scan's only result, or has points that the next run or refresh will take."""
    if not state.is_current:
        return side_store in (*state.results, *state.reusable)
    return state.is_outdated and side_store in state.reusable


def _stale_files(plan: Plan) -> Iterator[Path]:
    folder = plan.folder
    for stage, wanted in (("scan", plan.scans), ("figure", plan.figures)):
        for stamp in folder.stamps(stage):
            if name_of(stamp) not in wanted:
                # A figure that the user has since edited is theirs.
                receipts = read_note(stamp).get("files", {})
                edited = dict(faults(folder.path, receipts, read=True))
                own = set(folder.figure("").glob("*"))
                yield from (folder.path / n for n in receipts if n not in edited and folder.path / n in own)
                yield stamp
    yield from (path for path in folder.readouts("").parent.glob("*.json") if path.stem not in plan.figures)

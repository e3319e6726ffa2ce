"""An ordered map over an optional `concurrent.futures.Executor`. The executor does all the scheduling."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor, as_completed
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

# Called in the caller's thread with the number of tasks done and the number of all tasks.
Progress = Callable[[int, int], object]


def check_executor(executor: object) -> None:
    if executor is None or isinstance(executor, Executor):
        return
    hint = "; pass client.get_executor() for a Dask client" if hasattr(executor, "get_executor") else ""
    raise TypeError(f"executor must be a concurrent.futures.Executor or None, not {type(executor).__name__}{hint}")


def check_progress(progress: object) -> None:
    if progress is not None and not callable(progress):
        raise TypeError(f"got {progress!r} as progress; expected a function of (done, total), or None")


def ordered_map(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[Result]:
    """Return `[function(task) for task in tasks]`, computed by the executor if there is one.

    Either all results come back or none: the first failure, a dead worker or Ctrl-C cancels the tasks that have not
    started and is raised here. For the results not to depend on the executor, the split into tasks must not either.
    """
    check_executor(executor)
    check_progress(progress)
    pending = list(tasks)
    report = progress or (lambda done, total: None)
    report(0, len(pending))
    if executor is None:
        results = []
        for done, task in enumerate(pending, 1):
            results.append(function(task))
            report(done, len(pending))
        return results

    futures = []
    try:
        for task in pending:
            futures.append(executor.submit(function, task))
        for done, future in enumerate(as_completed(futures), 1):
            future.result()
            report(done, len(pending))
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    return [future.result() for future in futures]

"""`arclink compile`."""

from app.astro.compiled import cache_folder
from app.operations.processes.workers import compile_kernels


def command() -> None:
    """Compile the numerical kernels ahead of their first use.

    Commands do this by themselves when they need to. The machine code is kept in the folder that ARCLINK_CACHE
    names, else in the user's cache folder.
    """
    folder = cache_folder()
    compile_kernels()
    print(f"The kernels are compiled, in {folder}")

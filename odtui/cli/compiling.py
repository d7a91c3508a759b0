"""The command that compiles the whole engine."""

from typer import Exit

from odtui.cli.output import FAILED, progress_bar, say
from odtui.transliteration import printable


def compile_all() -> None:
    """Compile every family of filters now, so that no run waits for the compiler."""
    from odtui.compiled.cache import engine_folder, has_cache, unsaved_warning
    from odtui.running.precompiling import compile_everything

    if has_cache():
        with progress_bar("compiling") as progress:
            compile_everything(progress)
    if warning := unsaved_warning():
        say(warning)
        raise Exit(FAILED)
    print(printable(f"The whole engine is compiled, in {engine_folder()}"))

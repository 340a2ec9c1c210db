"""`matcher compile`."""

import click

from chopper.errors import log


@click.command("compile")
def compile_() -> None:
    """Compile all kernels for this machine now, so that no later command waits for that.

    For a container's image, or before many jobs start on a cluster.

    \b
    Example:
      CHOPMATCH_CACHE=/opt/chopmatch matcher compile
    """
    from chopper.files.kernel_folders import kernel_folder
    from matcher.commands.kernels import compile_kernels

    compile_kernels()
    log.info(f"The kernels are in {kernel_folder()}.")

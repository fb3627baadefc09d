"""What the package asks of its surroundings. Nothing here loads a large library."""

from importlib import metadata

PROGRAMS = "EOC_PROGRAMS_DIR"  # The variable that names the folder of `eoc_jax.programs`.


def installed(package: str) -> str:
    """The version of a package."""
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"
